"""The step of both quasi-Newton methods: argmin over y of g·(y − x) + ½(y − x)ᵀB(y − x) + h(y).

It is solved roughly, since the model is only an estimate, but always so that the model decreases.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.optim.curvature.estimate import Curvature
from piag_core.optim.curvature.face_newton import face_newton
from piag_core.optim.curvature.limited_memory import LimitedMemoryBfgs, LowRankSum
from piag_core.optim.curvature.spectral import Descent, spectral_descent
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.elastic_net import ElasticNet


def model_step(
    point: Vector, gradient: Vector, curvatures: Sequence[Curvature], penalty: Penalty
) -> Descent:
    """Minimise the model whose B is the sum of `curvatures`."""
    matrices = [curvature.matrix for curvature in curvatures]
    limited = [matrix for matrix in matrices if isinstance(matrix, LimitedMemoryBfgs)]
    if len(limited) < len(matrices):
        total = np.zeros((len(point), len(point)))
        for matrix in matrices:
            total += matrix.as_matrix()
        return _dense_step(point, gradient, total, penalty)
    step = 1 / sum(matrix.scale for matrix in limited)
    if isinstance(penalty, ElasticNet) and len(keep := _working_set(point, gradient, penalty)) < (
        0.8 * len(point)
    ):
        descent = spectral_descent(
            point[keep], gradient[keep], LowRankSum(limited, keep), penalty.restricted(keep), step
        )
        moved = point.copy()
        moved[keep] = descent.point
        return replace(descent, point=moved)
    return spectral_descent(point, gradient, LowRankSum(limited, None), penalty, step)


def _working_set(point: Vector, gradient: Vector, penalty: ElasticNet) -> Indices:
    """The coordinates that are non-zero, or may be about to be."""
    return np.flatnonzero((point != 0) | (np.abs(gradient) >= 0.9 * penalty.l1))


def _dense_step(point: Vector, gradient: Vector, matrix: Matrix, penalty: Penalty) -> Descent:
    """An exact Hessian deserves a close solution, however badly it is conditioned."""
    # Duplicated columns make a Hessian singular, and a saturated loss makes it vanish.
    damping = 1e-10 * np.abs(np.diag(matrix)) + 1e-12
    matrix[np.diag_indices_from(matrix)] += damping
    step = len(point) / float(np.trace(matrix))
    if isinstance(penalty, ElasticNet):
        return face_newton(point, gradient, matrix, damping, penalty, step)
    return spectral_descent(point, gradient, matrix, penalty, step, 1e-3, 500)
