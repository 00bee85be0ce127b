"""Measuring what `--float32` does to the columns whose values lie close together."""

from collections.abc import Callable

import numpy as np

from piag_core.arrays import Indices, Matrix
from piag_core.data.dataset import SparseRows
from piag_core.data.description import Rounding
from piag_core.data.slices import row_slices

_NARROW = 0.05
"""A column that strays by this share of its size varies a million times more than it is rounded."""
_UNDERFLOW = float(np.finfo(np.float32).tiny)
_FIRST_ROWS = 16
"""Enough to let go of nearly every ordinary column, before any work on a whole batch."""
_FEW_COLUMNS = 16
"""Up to this many are found faster by comparing with each than through a table."""


class RoundingWatch:
    """Follows each column until it strays from its first value, and so costs next to nothing."""

    def __init__(self) -> None:
        self._started = False
        self._follow(np.empty(0, np.int64))

    def add_dense(self, block: Matrix) -> None:
        """Rows in double precision, with NaN for a missing value."""
        if len(block):
            self._add(len(block), np.arange(block.shape[1]), lambda at: block[at, self._columns])

    def add_sparse(self, rows: SparseRows) -> None:
        """A column that the first row lacks holds a zero, and so is not narrow."""
        if rows.shape[0]:
            first = rows.rows(0, 1).indices.astype(np.int64)
            self._add(rows.shape[0], first, lambda at: self._spread(rows.rows(at.start, at.stop)))

    def roundings(self, name_of: Callable[[int], str]) -> tuple[Rounding, ...]:
        """Of the columns that have stayed narrow."""
        counts = self._sums[0]
        shift, square, error = self._sums[1:] / np.maximum(counts, 1)
        means = np.nan_to_num(self._origins) + shift
        figures = zip(means, np.maximum(square - shift**2, 0), error, strict=True)
        return tuple(
            Rounding(name_of(int(column)), int(count), *map(float, numbers))
            for column, count, numbers in zip(self._columns, counts, figures, strict=True)
        )

    def _follow(self, columns: Indices) -> None:
        self._columns = columns
        self._origins = np.full(len(columns), np.nan)
        self._sums = np.zeros((4, len(columns)))

    def _add(self, n_rows: int, first: Indices, take: Callable[[slice], Matrix]) -> None:
        done = 0
        if not self._started:
            self._started, done = True, min(_FIRST_ROWS, n_rows)
            self._follow(first)
            self._measure(take(slice(0, done)))
        for rows in row_slices(n_rows - done, len(self._columns)):
            if len(self._columns):
                self._measure(take(slice(done + rows.start, done + rows.stop)))

    def _measure(self, block: Matrix) -> None:
        if (unseen := np.isnan(self._origins)).any():
            self._origins[unseen] = np.fmax.reduce(block[:, unseen])
        shifts = block - self._origins
        reach = np.maximum(_NARROW * np.abs(self._origins), _UNDERFLOW)
        errors = block.astype(np.float32) - block
        if (gaps := np.isnan(block)).any():
            shifts[gaps] = errors[gaps] = 0
        squares = [np.einsum("ij,ij->j", each, each) for each in (shifts, errors)]
        self._sums += [len(block) - gaps.sum(axis=0), shifts.sum(axis=0), *squares]
        narrow = ~(np.abs(shifts).max(axis=0) > reach)
        self._columns, self._origins = self._columns[narrow], self._origins[narrow]
        self._sums = self._sums[:, narrow]

    def _spread(self, rows: SparseRows) -> Matrix:
        few = len(self._columns) <= _FEW_COLUMNS
        wanted = self._columns.astype(rows.indices.dtype)
        entries = np.flatnonzero(np.isin(rows.indices, wanted, kind="sort" if few else None))
        block = np.zeros((rows.shape[0], len(wanted)))
        row_of_entry = np.searchsorted(rows.indptr, entries, side="right") - 1
        block[row_of_entry, np.searchsorted(wanted, rows.indices[entries])] = rows.values[entries]
        return block
