"""Collecting sparse rows, block by block, into the most compact matrix that holds them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from piag_core.data.dataset import SparseRows
from piag_core.data.growing import GrowingArray
from piag_core.data.slices import row_slices

Features: TypeAlias = SparseRows | NDArray[np.floating[Any]]

DENSE_FROM = 2 / 3
"""The share of filled cells from which dense storage is about as small, and faster."""


class MatrixBuilder:
    """Rows whose final width is not yet known. Indices take two bytes for as long as they fit."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._indptr = GrowingArray(np.int64)
        self._indptr.grow_to(1)
        self._indices = GrowingArray(np.uint16)
        self._values = GrowingArray(dtype)
        self.min_index: int | None = None
        self.max_index: int | None = None

    def append(self, rows: SparseRows) -> None:
        """Copy in rows whose indices ascend."""
        if len(rows.indices):
            low, high = int(rows.indices.min()), int(rows.indices.max())
            self.min_index = low if self.min_index is None else min(low, self.min_index)
            self.max_index = max(high, self.max_index or 0)
            if high > np.iinfo(self._indices.dtype).max:
                narrow, self._indices = self._indices, GrowingArray(np.uint32)
                self._indices.extend(narrow.view())
        self._indptr.extend(rows.indptr[1:].astype(np.int64) + len(self._values))
        self._indices.extend(rows.indices)
        self._values.extend(rows.values)

    def arrays(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """The row pointers, indices and values so far."""
        return self._indptr.view(), self._indices.view(), self._values.view()

    def release(self, n_rows: int) -> None:
        """Give back the memory of the first rows, which must not be read again."""
        n_entries = int(self._indptr.view()[n_rows])
        self._indices.release(n_entries)
        self._values.release(n_entries)

    @np.errstate(over="ignore")
    def row_samples(self) -> NDArray[Any]:
        """Each row's last value times its length, which varies even among rows of ones."""
        indptr, _, values = self.arrays()
        if not len(values):
            return np.zeros(len(indptr) - 1)
        samples: NDArray[Any] = np.abs(values.take(indptr[1:] - 1)) * np.diff(indptr)
        return samples

    def finish(self, n_columns: int, base: int = 0) -> Features:
        """The columns `base` to `base + n_columns`, renumbered from 0. Uses the builder up."""
        if not self.fits(n_columns, base):
            return self._cropped(n_columns, base).finish(n_columns, base)
        if base:
            self._indices.view()[:] -= base
        if is_stored_dense(len(self._values), len(self._indptr) - 1, n_columns):
            return self._spread(n_columns)
        return SparseRows(*self.arrays(), n_columns)

    def fits(self, n_columns: int, base: int) -> bool:
        """Whether `finish` would keep every entry."""
        if self.min_index is None or self.max_index is None:
            return True
        return base <= self.min_index and self.max_index < base + n_columns

    def _cropped(self, n_columns: int, base: int) -> "MatrixBuilder":
        indptr, indices, values = self.arrays()
        kept = np.flatnonzero((indices >= base) & (indices < base + n_columns))
        cropped = MatrixBuilder(values.dtype)
        cropped.append(
            SparseRows(np.searchsorted(kept, indptr), indices[kept], values[kept], n_columns)
        )
        return cropped

    def _spread(self, n_columns: int) -> NDArray[np.floating[Any]]:
        """Make the rows dense in place: last first, since each moves towards the end."""
        n_rows = len(self._indptr) - 1
        self._values.grow_to(n_rows * n_columns)
        indptr, indices, values = self.arrays()
        dense = values.reshape(n_rows, n_columns)
        for rows in reversed(list(row_slices(n_rows, n_columns))):
            pointers = indptr[rows.start : rows.stop + 1]
            if pointers[-1] == rows.stop * n_columns:
                break  # These rows and all before them are full, and so in place already.
            entries = slice(pointers[0], pointers[-1])
            block = np.zeros_like(dense[rows])
            row_of_entry = np.repeat(np.arange(len(block)), np.diff(pointers))
            block[row_of_entry, indices[entries]] = values[entries]
            dense[rows] = block
        self._indices = GrowingArray(np.uint16)
        return dense


def is_stored_dense(n_entries: int, n_rows: int, n_columns: int) -> bool:
    return 0 < DENSE_FROM * (n_rows * n_columns) <= n_entries


def without_zeros(values: NDArray[Any], indices: NDArray[Any], n_columns: int) -> SparseRows:
    """Sparse rows from two equally shaped blocks: the values, and the column of each."""
    kept = values != 0
    indptr = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
    return SparseRows(indptr, np.broadcast_to(indices, kept.shape)[kept], values[kept], n_columns)


def first_unfit(values: NDArray[Any], dtype: Any) -> int | None:
    """The position of the first value that is NaN, or infinite once stored as `dtype`."""
    largest = np.finfo(dtype).max
    if not values.size or (-largest <= values.min() and values.max() <= largest):
        return None
    return int(np.argmin(np.abs(values) <= largest))
