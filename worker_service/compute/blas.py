"""Keeps BLAS on the calling thread, since shards run their own threads."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """The setting may be the whole process's: the first user saves it, the last restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._original: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._original = _libraries().limit(limits=1)
            self._users += 1
        try:
            # Some libraries have a setting for each thread. And threadpoolctl lets another thread
            # restore OpenBLAS only after the one that limited it has left such a block.
            with _libraries().limit(limits=1):
                yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    with self._original:
                        self._original = None


@cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")


single_threaded_blas = _SharedLimit()
