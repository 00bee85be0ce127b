"""Giving an ended job's memory back, in a process that lives for months."""

import ctypes
import gc
from collections.abc import Callable

_M_ARENA_MAX = -8
"""From glibc's malloc.h."""


def reclaimer() -> Callable[[], None]:
    """Call it after the imports and before any thread starts; and what it returns after a job."""
    gc.freeze()  # Each collection then skips the modules, and takes milliseconds.
    libc = ctypes.CDLL(None)
    if is_glibc := hasattr(libc, "malloc_trim"):
        # Each further arena keeps megabytes that cannot be trimmed, and there are 8 for each core.
        libc.mallopt(_M_ARENA_MAX, 1)

    def reclaim() -> None:
        # A job's vectors hang in reference cycles, and the collector counts objects, not bytes.
        gc.collect()
        if is_glibc:
            libc.malloc_trim(ctypes.c_size_t(0))

    return reclaim
