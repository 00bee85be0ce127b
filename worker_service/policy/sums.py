"""Whether a sum over rows is in truth that of a few, whatever made it so.

This is the p% rule of statistical disclosure control. A sum rests on fewer than k rows if what is
left without its k − 1 largest terms is less than a small share of the largest. With equal terms
that is a plain count. With unequal ones it also sees through tiny weights and huge values.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.data.slices import row_slices

_LEAST_REMAINDER = 0.05
"""The p of the rule: the other rows must blur the largest term by at least this share."""

_Terms: TypeAlias = Callable[[], Iterable[tuple[Indices, Vector | Matrix]]]
"""Gives, block by block, which sum each term belongs to, and its size. A matrix of sizes has a
column for each sum."""


@dataclass(frozen=True)
class Columns:
    """A matrix that is looked at a block of rows at a time."""

    count: int
    row_length: int
    """The entries in a typical row."""
    rows: Callable[[int, int], Any]
    """From one row up to another, as a NumPy or a SciPy array."""

    @classmethod
    def of(cls, matrix: Any) -> "Columns":
        n_rows, count = matrix.shape
        return cls(count, matrix.size // max(1, n_rows), lambda first, last: matrix[first:last])


def has_thin_group(groups: Indices, weights: Vector, least: int) -> bool:
    """Whether the weight of some group, numbered from 0, rests on fewer than `least` rows."""
    count = int(groups.max(initial=0)) + 1
    return bool(len(_thin_sums(lambda: [(groups, _scaled(weights))], count, least)))


def is_thin(weights: Vector, least: int) -> bool:
    """The same for one group."""
    return has_thin_group(np.zeros(len(weights), np.int64), weights, least)


def is_lopsided(values: Vector, weights: Vector, least: int) -> bool:
    """As `lopsided_columns`, for one."""
    return bool(len(lopsided_columns(Columns.of(values[:, None]), weights, least)))


def lopsided_columns(columns: Columns, weights: Vector, least: int) -> Indices:
    """Those whose departures from their usual value rest on fewer than `least` rows.

    For a 0/1 column, these are the rows of its smaller side.
    """
    if not weights.any() or not columns.count:
        return np.empty(0, np.int64)
    weights, usual = _scaled(weights), _usual_values(columns, weights, least)

    def departures() -> Iterator[tuple[Indices, Vector | Matrix]]:
        for rows in row_slices(len(weights), columns.row_length):
            kept = np.flatnonzero(weights[rows])
            block, factors = columns.rows(rows.start, rows.stop)[kept], weights[rows][kept]
            if isinstance(block, np.ndarray):
                yield np.arange(columns.count), np.abs(block - usual.toarray()) * factors[:, None]
            else:
                moved = (block - usual[np.zeros(len(kept), np.int64)]).tocoo()
                yield moved.col, np.abs(moved.data) * factors[moved.row]

    return _thin_sums(departures, columns.count, least)


def _usual_values(columns: Columns, weights: Vector, least: int) -> Any:
    """A sparse row. A value that all but k − 1 rows share is the median of any 2k − 1 of them."""
    count = min(2 * least - 1, int(np.count_nonzero(weights)))
    heaviest = np.argpartition(-weights, count - 1)[:count].tolist()
    sample = sparse.vstack([sparse.csr_array(columns.rows(row, row + 1)) for row in heaviest])
    filled = np.flatnonzero(2 * np.bincount(sample.indices) >= count)
    medians = np.sort(sample[:, filled].toarray(), axis=0)[(count - 1) // 2]
    return sparse.csr_array((medians, filled, [0, len(filled)]), (1, columns.count), np.float64)


@np.errstate(over="ignore")
def _thin_sums(terms: _Terms, count: int, least: int) -> Indices:
    totals, largest = np.zeros((2, count))
    for sums, sizes in terms():
        np.add.at(totals, sums, np.atleast_2d(sizes).sum(axis=0))
        np.maximum.at(largest, sums, np.atleast_2d(sizes).max(axis=0, initial=0))
    # Nearly every sum is cleared by its total, and only the others' terms need to be sorted.
    is_doubtful = totals < (least - 1 + _LEAST_REMAINDER) * largest
    if not is_doubtful.any():
        return np.empty(0, np.int64)
    doubtful = []
    for sums, sizes in terms():
        chosen = sizes[..., is_doubtful[sums]]
        doubtful.append(
            (np.broadcast_to(sums[is_doubtful[sums]], chosen.shape).ravel(), chosen.ravel())
        )
    sums, sizes = map(np.concatenate, zip(*doubtful, strict=True))
    order = np.lexsort((-sizes, sums))
    sums, sizes = sums[order], sizes[order]
    ranks = np.arange(len(sums)) - np.searchsorted(sums, sums)
    remainders = np.bincount(sums, np.where(ranks >= least - 1, sizes, 0), count)
    return np.flatnonzero(is_doubtful & (remainders < _LEAST_REMAINDER * largest))


def _scaled(weights: Vector) -> Vector:
    return weights / (weights.max(initial=0) or 1.0)
