"""The Hessian times given directions, worked out from the rows.

A Hessian squares the condition number: it says nothing of a combination of columns that cancels to
eight digits. Here the rows meet the direction first, so the combination cancels before anything is
squared, and all sixteen digits count.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from piag_core.arrays import Matrix
from worker_service.compute.combinations import Combinations
from worker_service.compute.features import Features
from worker_service.compute.sweep import Sweep, Terms

_ENTRIES_AT_ONCE = 2**20
"""Of a block's features or of its moves, which bounds the memory that a product takes."""
_FEW_COLUMNS = 0.1
"""If the directions lie in this share of dense columns, picking them out beats reading all."""
_CANCELLED = 1e-4
"""Moves of this share of a direction's entries are worth a second sum; a random one's are not."""


def sweep_products(features: Features, terms: Terms, sweep: Sweep, directions: Matrix) -> Matrix:
    """The products over a finished sweep's rows. Each direction is laid out as a point."""
    n_outputs, n_columns = len(sweep.row_curvatures), len(features.columns)
    count, dimension = directions.shape
    # Each direction's outputs in turn, by column and then the intercept.
    padded = np.pad(directions, ((0, 0), (0, (n_columns + 1) * n_outputs - dimension)))
    by_output = padded.reshape(count, n_columns + 1, n_outputs).swapaxes(1, 2)
    table = by_output.reshape(count * n_outputs, n_columns + 1)
    sizes, multiply = np.abs(table).max(axis=1), _multiplier(table[:, :-1])
    products, intercepts = Combinations(len(table), n_columns), np.zeros(len(table))
    # Each block adds to all the products, so a block may be as large as they are.
    row_entries = max(features.n_entries // max(features.n_rows, 1), len(table), 1)
    step = max(1, max(_ENTRIES_AT_ONCE, table.size) // row_entries)
    for start in range(sweep.first, sweep.last, step):
        stop = min(start + step, sweep.last)
        rows, weights = features.rows(start, stop), terms.weights[start:stop]
        scales = terms.scales[start:stop, None] if len(terms.scales) else 1.0
        moves = scales * multiply(rows) + table[:, -1]
        curvatures = sweep.row_curvatures[:, start - sweep.first : stop - sweep.first].T
        pulls = weights[:, None] * _bend(moves, curvatures)
        pulls[weights == 0] = 0.0
        has_cancelled = (np.abs(moves).max(axis=0) < _CANCELLED * sizes).any()
        for part in _split(pulls) if has_cancelled else (pulls,):
            products.add(rows, scales * part)
            intercepts += part.sum(axis=0)
    whole = np.column_stack([products.sums, intercepts]).reshape(by_output.shape)
    return whole.swapaxes(1, 2).reshape(padded.shape)[:, :dimension]


def _multiplier(table: Matrix) -> Callable[[Any], Matrix]:
    """Gives a block's products with the table's rows. A working set's are mostly zeros."""
    used = np.flatnonzero(table.any(axis=0))
    few = table.T[used] if len(used) < _FEW_COLUMNS * table.shape[1] else None
    by_column = cache(lambda: table.T.copy())

    def multiply(rows: Any) -> Matrix:
        is_picked = few is not None and isinstance(rows, np.ndarray)
        products: Matrix = rows[:, used] @ few if is_picked else rows @ by_column()
        return products

    return multiply


def _split(pulls: Matrix) -> tuple[Matrix, Matrix]:
    """A coarse part whose sums over any rows are exact, and the small rest.

    Rows of categories repeat a few values, whose roundings in a long sum all go one way. Indicators
    that add up to the intercept would then seem to miss it by hundreds of roundings.
    """
    shift = 4 * len(pulls) * np.abs(pulls).max(axis=0)
    shift[~np.isfinite(shift)] = 0.0
    coarse = (pulls + shift) - shift
    return coarse, pulls - coarse


def _bend(moves: Matrix, curvatures: Matrix) -> Matrix:
    """Each row's second derivative, times the moves of its scores."""
    n_rows, n_outputs = curvatures.shape
    if n_outputs == 1:
        return curvatures * moves
    # diag(p) − ppᵀ ignores a shift of all classes. Taking out the likeliest one's move first
    # leaves nothing to cancel.
    shares = curvatures[:, None, :]
    moves = moves.reshape(n_rows, moves.shape[1] // n_outputs, n_outputs)
    moves = moves - np.take_along_axis(moves, shares.argmax(axis=2, keepdims=True), axis=2)
    pulls: Matrix = shares * (moves - (shares * moves).sum(axis=2, keepdims=True))
    return pulls.reshape(n_rows, pulls.size // n_rows)
