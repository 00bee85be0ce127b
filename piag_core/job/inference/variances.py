"""The diagonal of the covariance matrix, from one query.

A Gram matrix squares the condition number. So it is read in a basis in which it is close to the
identity, and the few directions of that basis in which columns cancel meet the rows themselves.
"""

import numpy as np

from piag_core.arrays import Mask, Matrix, Vector
from piag_core.job.inference.polish import Polished
from piag_core.job.inference.pooled import NoErrors, Pooled
from piag_core.optim.exchange import Information, Steps
from piag_core.optim.queries import Covariance

_CANCELLING = 1e3
"""Columns that cancel to fewer digits than this has leave a Gram matrix ten of its own."""


def variances(
    pooled: Pooled, fit: Polished, robust: bool, dispersion: float
) -> Steps[tuple[Vector, Information]]:
    """Of each coordinate; the classical ones for a dispersion of 1. `dispersion` is the query's."""
    directions = fit.basis.directions
    _, lengths, turns = np.linalg.svd(directions * fit.sizes[:, None], full_matrices=False)
    directions, cancels = directions @ turns.T, lengths > _CANCELLING
    query = Covariance(np.ascontiguousarray(directions[:, cancels].T), robust, dispersion)
    sums = yield from pooled.information(fit.x, query)
    bread, *meat = (
        _in_basis(matrix, products, directions, cancels)
        for matrix, products in zip(sums.matrices, sums.products, strict=True)
    )
    try:
        influence = np.linalg.solve(bread, directions.T).T
    except np.linalg.LinAlgError:
        raise NoErrors("the information matrix is singular") from None
    diagonal = (influence * (influence @ meat[0] if meat else directions)).sum(axis=1)
    return np.maximum(diagonal, 0.0), sums


def _in_basis(matrix: Matrix, products: Matrix, directions: Matrix, cancels: Mask) -> Matrix:
    small: Matrix = directions.T @ matrix @ directions
    small[cancels] = products @ directions
    small[:, cancels] = small[cancels].T
    return small
