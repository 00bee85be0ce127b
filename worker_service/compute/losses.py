"""Each loss over a block of rows, as a function of their scores alone.

A loss replaces `scores[output, row]` by the derivative there, and fills in `values[row]` and
`curvatures[output, row]`. The block has `len(targets)` rows; the other arrays may be longer.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

from numba import types

from piag_core.arrays import Matrix, Vector
from piag_core.optim.losses import LossName
from worker_service.compute.elementary import (
    SERIES_RADIUS,
    SMALLEST_NORMAL,
    exp,
    exp_remainder,
    log,
    log1p,
)
from worker_service.compute.jit import callback

BlockLoss: TypeAlias = Callable[[Matrix, Vector, float, Vector, Matrix], None]

_OUTLIER_CURVATURE = 0.1


def logistic(scores: Matrix, targets: Vector, _: float, values: Vector, curvatures: Matrix) -> None:
    # Two short loops keep more rows in flight than one long one.
    for row in range(len(targets)):
        values[row] = exp(-abs(scores[0, row]))
    for row in range(len(targets)):
        margin, odds = targets[row] * scores[0, row], values[row]
        likelier = 1.0 / (1.0 + odds)
        values[row] = log1p(odds) + (0.0 if margin > 0 else -margin)
        scores[0, row] = -targets[row] * likelier * (odds if margin > 0 else 1.0)
        curvatures[0, row] = odds * likelier * likelier


def squared(scores: Matrix, targets: Vector, _: float, values: Vector, curvatures: Matrix) -> None:
    for row in range(len(targets)):
        residual = scores[0, row] - targets[row]
        values[row] = 0.5 * residual * residual
        scores[0, row] = residual
        curvatures[0, row] = 1.0


def squared_hinge(
    scores: Matrix, targets: Vector, _: float, values: Vector, curvatures: Matrix
) -> None:
    for row in range(len(targets)):
        margin = targets[row] * scores[0, row]
        shortfall = 0.0 if margin >= 1.0 else 1.0 - margin
        values[row] = shortfall * shortfall
        scores[0, row] = -2.0 * targets[row] * shortfall
        curvatures[0, row] = 2.0 if shortfall > 0 else 0.0


def huber(
    scores: Matrix, targets: Vector, delta: float, values: Vector, curvatures: Matrix
) -> None:
    """Past `delta` the curvature is not the second derivative, which is zero.

    With few residuals inside `delta`, that would make the Hessian singular and a Newton step
    unbounded. Such rows get a fraction of delta / abs(residual), the curvature of the tightest
    quadratic above the loss, so a step is at most a fixed multiple of one that surely descends.
    """
    for row in range(len(targets)):
        residual = scores[0, row] - targets[row]
        size = abs(residual)
        inside = size <= delta
        values[row] = 0.5 * size * size if inside else delta * (size - 0.5 * delta)
        scores[0, row] = residual if inside else delta if residual > 0 else -delta
        curvatures[0, row] = 1.0 if inside else _OUTLIER_CURVATURE * delta / size


def poisson(scores: Matrix, targets: Vector, _: float, values: Vector, curvatures: Matrix) -> None:
    """With u = z − log y the loss is y·(exp(u) − 1 − u). Near u = 0 its series keeps the digits."""
    for row in range(len(targets)):
        count, rate = targets[row], exp(scores[0, row])
        excess = scores[0, row] - log(count if count > SMALLEST_NORMAL else SMALLEST_NORMAL)
        near = count * exp_remainder(excess)
        values[row] = near if abs(excess) < SERIES_RADIUS else rate - count * (1.0 + excess)
        scores[0, row] = rate - count
        curvatures[0, row] = rate


def multinomial(
    scores: Matrix, targets: Vector, _: float, values: Vector, curvatures: Matrix
) -> None:
    """The curvatures are the class probabilities p: a row's second derivative is diag(p) − ppᵀ."""
    n_rows, n_classes = len(targets), len(scores)
    largest = values
    for row in range(n_rows):
        largest[row] = scores[0, row]
    for k in range(1, n_classes):
        for row in range(n_rows):
            largest[row] = scores[k, row] if scores[k, row] > largest[row] else largest[row]
    for k in range(n_classes):
        for row in range(n_rows):
            curvatures[k, row] = exp(scores[k, row] - largest[row])
    for row in range(n_rows):
        label = int(targets[row])
        # The other classes are summed apart, so that a well-fitted row keeps its small loss.
        others = 0.0
        for k in range(n_classes):
            others += 0.0 if k == label else curvatures[k, row]
        own = curvatures[label, row]
        values[row] = (largest[row] - scores[label, row]) + log1p(others + (own - 1.0))
        share = 1.0 / (own + others)
        for k in range(n_classes):
            curvatures[k, row] *= share
            scores[k, row] = curvatures[k, row]
        scores[label, row] = -others * share


BLOCK_LOSSES: dict[LossName, BlockLoss] = {
    "logistic": logistic,
    "squared": squared,
    "squared-hinge": squared_hinge,
    "huber": huber,
    "poisson": poisson,
    "multinomial": multinomial,
}


@cache
def compiled_loss(name: LossName) -> Any:
    """The loss in the form that kernels call. It is compiled, or loaded, on first use."""
    matrix, vector = types.float64[:, ::1], types.float64[::1]
    signature = types.void(matrix, vector.copy(readonly=True), types.float64, vector, matrix)
    return callback(BLOCK_LOSSES[name], signature)
