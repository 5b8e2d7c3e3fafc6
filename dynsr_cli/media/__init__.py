"""Files in and out: the only code that touches PyAV, ffmpeg or an image library."""
