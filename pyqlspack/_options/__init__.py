"""The arguments of `qls` and `gee`, checked before any work."""
