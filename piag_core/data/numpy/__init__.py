"""NumPy files, read a block at a time and never unpickled."""
