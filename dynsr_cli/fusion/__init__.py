"""One file or folder a method, behind the protocol in `protocol.py`."""
