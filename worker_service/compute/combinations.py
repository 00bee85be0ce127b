"""Several weighted sums of the same rows, in one read of them."""

from typing import Any

import numpy as np
from numpy import uint64

from piag_core.arrays import Matrix, Vector
from worker_service.compute.jit import kernel, read_only
from worker_service.compute.simd import LANES, fma, load, prefetch, splat, store

_MOST_SUMS = 16
"""BLAS first copies the rows into an order of its own. For more sums than this, that pays."""
_SUMS, _COLUMNS, _ROWS = 4, 2 * LANES, 8
"""Of a tile. Its sums stay in registers while its rows go by."""
_AHEAD = 64


class Combinations:
    """Adds up rowsᵀ·factors over blocks of rows, which are NumPy or SciPy arrays."""

    def __init__(self, count: int, n_columns: int) -> None:
        self._padded = np.zeros((count + -count % _SUMS, n_columns))
        self.sums = self._padded[:count]
        """A row for each column of the factors."""

    def add(self, rows: Any, factors: Matrix) -> None:
        if not isinstance(rows, np.ndarray):
            self.sums += (rows.T @ factors).T
            return
        done = 0
        if rows.flags.c_contiguous and rows.flags.aligned and len(self.sums) <= _MOST_SUMS:
            padded = np.zeros((len(rows), len(self._padded)))
            padded[:, : len(self.sums)] = factors
            _add_tiles(read_only(rows.ravel()), padded.ravel(), self._padded.ravel(), *padded.shape)
            done = rows.shape[1] - rows.shape[1] % _COLUMNS
        self.sums[:, done:] += factors.T @ rows[:, done:]


@kernel
def _add_tiles(rows: Vector, factors: Vector, sums: Vector, n_rows: int, count: int) -> None:
    """The matrices come flat. Columns past the last whole tile are left out."""
    width = len(sums) // max(count, 1)
    for first in range(0, n_rows, _ROWS):
        for left in range(0, width - width % _COLUMNS, _COLUMNS):
            for k in range(0, count, _SUMS):
                at = k * width + left
                a, b = load(sums, at), load(sums, at + LANES)
                c, d = load(sums, at + width), load(sums, at + width + LANES)
                e, f = load(sums, at + 2 * width), load(sums, at + 2 * width + LANES)
                g, h = load(sums, at + 3 * width), load(sums, at + 3 * width + LANES)
                for row in range(first, min(first + _ROWS, n_rows)):
                    start, own = row * width + left, row * count + k
                    prefetch(rows, start + _AHEAD)
                    u, v = load(rows, start), load(rows, start + LANES)
                    p, q = splat(factors[uint64(own)]), splat(factors[uint64(own + 1)])
                    r, s = splat(factors[uint64(own + 2)]), splat(factors[uint64(own + 3)])
                    a, b, c, d = fma(u, p, a), fma(v, p, b), fma(u, q, c), fma(v, q, d)
                    e, f, g, h = fma(u, r, e), fma(v, r, f), fma(u, s, g), fma(v, s, h)
                for line, (low, high) in enumerate(((a, b), (c, d), (e, f), (g, h))):
                    store(sums, at + line * width, low)
                    store(sums, at + line * width + LANES, high)
