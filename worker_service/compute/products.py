"""The Hessian times given directions, worked out from the rows.

A Hessian squares the condition number: it says nothing of a combination of columns that cancels to
eight digits. Here the rows meet the direction first, so the combination cancels before anything is
squared, and all sixteen digits count.
"""

import numpy as np

from piag_core.arrays import Matrix
from worker_service.compute.features import Features
from worker_service.compute.sweep import Sweep, Terms

_ENTRIES_AT_ONCE = 2**20
"""Of a block's features or of its moves, which bounds the memory that a product takes."""
_CANCELLED = 1e-4
"""Moves of this share of a direction's entries are worth a second sum; a random one's are not."""


def sweep_products(features: Features, terms: Terms, sweep: Sweep, directions: Matrix) -> Matrix:
    """The products over a finished sweep's rows. Each direction is laid out as a point."""
    n_outputs, n_columns = len(sweep.row_curvatures), len(features.columns)
    count, dimension = directions.shape
    # By column and then the intercept, with each direction's outputs side by side.
    padded = np.pad(directions, ((0, 0), (0, (n_columns + 1) * n_outputs - dimension)))
    shape = count, n_columns + 1, n_outputs
    table = padded.reshape(shape).swapaxes(0, 1).reshape(n_columns + 1, count * n_outputs)
    products, sizes = np.zeros_like(table), np.abs(table).max(axis=0)
    # Each block adds to all the products, so a block may be as large as they are.
    row_entries = max(features.n_entries // max(features.n_rows, 1), count * n_outputs, 1)
    step = max(1, max(_ENTRIES_AT_ONCE, table.size) // row_entries)
    for start in range(sweep.first, sweep.last, step):
        stop = min(start + step, sweep.last)
        rows, weights = features.rows(start, stop), terms.weights[start:stop]
        scales = terms.scales[start:stop, None] if len(terms.scales) else 1.0
        moves = scales * (rows @ table[:-1]) + table[-1]
        curvatures = sweep.row_curvatures[:, start - sweep.first : stop - sweep.first].T
        pulls = weights[:, None] * _bend(moves, curvatures)
        pulls[weights == 0] = 0.0
        has_cancelled = (np.abs(moves).max(axis=0) < _CANCELLED * sizes).any()
        for part in _split(pulls) if has_cancelled else (pulls,):
            products[:-1] += rows.T @ (scales * part)
            products[-1] += part.sum(axis=0)
    by_direction = products.reshape(n_columns + 1, count, n_outputs).swapaxes(0, 1)
    return by_direction.reshape(padded.shape)[:, :dimension]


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
