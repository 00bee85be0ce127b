"""An array that is appended to without ever being held twice."""

import mmap
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_HUGE_PAGES_FROM = 4 * 2**20


class GrowingArray:
    """A flat array in an anonymous memory map.

    The kernel enlarges a map by moving page tables, and spare capacity costs nothing until it is
    written. `ndarray.resize` would fill the spare part with zeros, and may copy the rest.
    """

    def __init__(self, dtype: DTypeLike) -> None:
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        self._length = 0
        self._memory = _new_map(mmap.PAGESIZE)

    def __len__(self) -> int:
        return self._length

    def view(self) -> NDArray[Any]:
        """The content, not copied."""
        return np.frombuffer(self._memory, self.dtype, self._length)

    def extend(self, values: NDArray[Any]) -> None:
        """Append `values` in row-major order, cast to this array's type."""
        start = self._length
        self.grow_to(start + values.size)
        self.view()[start:].reshape(values.shape)[...] = values

    def grow_to(self, length: int) -> None:
        """Append zeros."""
        size = length * self.dtype.itemsize
        if size > len(self._memory):
            self._reserve(max(size, len(self._memory) * 5 // 4))
        self._length = length

    def release(self, length: int) -> None:
        """Give the system back the memory of the first items, which must not be read again."""
        size = length * self.dtype.itemsize
        if size := size - size % _HUGE_PAGES_FROM:
            self._memory.madvise(mmap.MADV_DONTNEED, 0, size)

    def _reserve(self, size: int) -> None:
        if size >= _HUGE_PAGES_FROM:
            size += -size % _HUGE_PAGES_FROM
        try:
            self._memory.resize(size)
        except (SystemError, BufferError):
            # The system cannot remap (macOS), or a view still points into the map.
            larger = _new_map(2 * size)
            larger.write(self.view().data)
            self._memory = larger
        except OSError as error:
            raise MemoryError(f"cannot hold {size:,} bytes of data") from error
        if size >= _HUGE_PAGES_FROM:
            # Page faults are otherwise a large share of the time that loading takes.
            with suppress(AttributeError, OSError):
                self._memory.madvise(mmap.MADV_HUGEPAGE)


def _new_map(size: int) -> mmap.mmap:
    return mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
