"""LIBSVM text: a compiled scanner for ordinary lines, and plain Python for all the others."""


def warm_up() -> None:
    """Compile the scanner, or load it from Numba's cache."""
    from piag_core.data.libsvm.scanner import Scanner

    Scanner().scan(b"1 1:1\n", 0)
