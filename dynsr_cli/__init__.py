"""Video super-resolution by recursive fusion. Whatever is not exported here is private."""

from dynsr_cli.api import smooth, upscale, upscale_file
from dynsr_cli.errors import DynsrError
from dynsr_cli.settings import Settings

__all__ = ["DynsrError", "Settings", "smooth", "upscale", "upscale_file"]
