"""Frames in, frames out: motion, then fusion, then restoration. No files, no printing."""
