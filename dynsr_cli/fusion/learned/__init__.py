"""The `learned` method, its networks and their weights."""

from dynsr_cli.fusion.learned.method import Learned

__all__ = ["Learned"]
