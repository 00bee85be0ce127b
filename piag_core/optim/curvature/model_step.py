"""The step of both quasi-Newton methods: argmin over y of g·(y − x) + ½(y − x)ᵀB(y − x) + h(y).

It is solved roughly, since the model is only an estimate, but always so that the model decreases.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.limits import MAX_FACTORISED_ORDER
from piag_core.optim.curvature.estimate import Curvature
from piag_core.optim.curvature.face_newton import face_newton
from piag_core.optim.curvature.limited_memory import LowRankSum
from piag_core.optim.curvature.spectral import Descent, spectral_descent
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.elastic_net import ElasticNet


def model_step(
    point: Vector, gradient: Vector, curvatures: Sequence[Curvature], penalty: Penalty
) -> Descent:
    """Minimise the model whose B is the sum of `curvatures`."""
    keep = _moving(point, gradient, curvatures, penalty)
    if any(curvature.is_exact_at(keep) for curvature in curvatures):
        matrix = np.array(curvatures[0].matrix_at(keep), copy=len(curvatures) > 1 or None)
        for curvature in curvatures[1:]:
            matrix += curvature.matrix_at(keep)
        solve = partial(_dense_step, matrix=matrix)
    else:
        if len(keep) >= 0.8 * len(point):
            keep = np.arange(len(point))
        limited = [curvature.limited for curvature in curvatures]
        stack = LowRankSum(limited, keep if len(keep) < len(point) else None)
        solve = partial(spectral_descent, matrix=stack, step=1 / stack.scale)
    if len(keep) == len(point) or not isinstance(penalty, ElasticNet):
        return solve(point, gradient, penalty=penalty)
    descent = solve(point[keep], gradient[keep], penalty=penalty.restricted(keep))
    moved = point.copy()
    moved[keep] = descent.point
    return replace(descent, point=moved)


def working_set(point: Vector, gradient: Vector, penalty: Penalty, margin: float) -> Indices:
    """The coordinates that are non-zero, or whose slope is within `margin` of moving them."""
    if not isinstance(penalty, ElasticNet):
        return np.arange(len(point))
    return np.flatnonzero((point != 0) | (np.abs(gradient) >= (1 - margin) * penalty.l1))


def _moving(
    point: Vector, gradient: Vector, curvatures: Sequence[Curvature], penalty: Penalty
) -> Indices:
    """The coordinates that a step may change: an exact block's, if no other wants to move."""
    blocks = [curvature.exact for curvature in curvatures if curvature.exact is not None]
    if blocks:
        needed = working_set(point, gradient, penalty, 0.0)
        covering = [block.coordinates for block in blocks if block.covers(needed)]
        if covering:
            return reduce(partial(np.intersect1d, assume_unique=True), covering)
    return working_set(point, gradient, penalty, 0.1)


def _dense_step(point: Vector, gradient: Vector, matrix: Matrix, penalty: Penalty) -> Descent:
    """An exact Hessian deserves a close solution, however badly it is conditioned."""
    # Duplicated columns make a Hessian singular, and a saturated loss makes it vanish.
    diagonal = np.diag(matrix).copy()
    damping = 1e-10 * np.abs(diagonal) + 1e-12
    np.fill_diagonal(matrix, diagonal + damping)
    try:
        return _damped_step(point, gradient, matrix, damping, penalty)
    finally:
        np.fill_diagonal(matrix, diagonal)  # It may be a curvature's own: a copy costs as much.


def _damped_step(
    point: Vector, gradient: Vector, matrix: Matrix, damping: Vector, penalty: Penalty
) -> Descent:
    step = len(point) / float(np.trace(matrix))
    if isinstance(penalty, ElasticNet):
        return face_newton(point, gradient, matrix, damping, penalty, step)
    outline = penalty.outline() if len(point) <= MAX_FACTORISED_ORDER else None
    rough = spectral_descent(point, gradient, matrix, penalty, step, 1e-3, 50 if outline else 500)
    if outline is None or not rough.is_cut_short:
        return rough
    from piag_core.optim.newton.tied_step import step_by_matrix

    exact = step_by_matrix(point, gradient, matrix, penalty, outline)
    return (
        Descent(exact.point, exact.fall, rough.residual) if exact.fall > rough.decrease else rough
    )
