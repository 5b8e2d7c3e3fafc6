"""Trains the `learned` method on generated scenes. See docs/learned.md."""
