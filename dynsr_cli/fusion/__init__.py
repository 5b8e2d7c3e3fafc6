"""One file a method, behind the protocol in `protocol.py`."""
