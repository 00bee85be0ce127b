"""An active-set method for a dense quadratic plus a separable penalty.

Proximal gradient steps find out which coordinates rest at zero or at a bound. On the others the
penalty is smooth, and one linear solve does what thousands of gradient steps would.
"""

import numpy as np

from piag_core.arrays import Matrix, Vector
from piag_core.optim.curvature.spectral import Descent, spectral_descent
from piag_core.optim.penalties.elastic_net import ElasticNet

_ROUNDS = 8
_SMALL_GAIN = 0.01


def face_newton(
    point: Vector, gradient: Vector, matrix: Matrix, penalty: ElasticNet, step: float
) -> Descent:
    """Alternate the two kinds of step until a round adds little to the decrease."""
    origin, slope = point, gradient
    decrease, first_residual = 0.0, 0.0
    for round_ in range(_ROUNDS):
        descent = spectral_descent(point, slope, matrix, penalty, step, 0.1, 10 + len(point) // 20)
        if round_ == 0:
            first_residual = descent.residual
        elif descent.residual <= 1e-4 * first_residual:
            break
        slope = gradient + matrix @ (descent.point - origin)
        point, gain = _newton_step(descent.point, slope, matrix, penalty)
        slope = gradient + matrix @ (point - origin)
        decrease += descent.decrease + gain
        if descent.decrease + gain <= _SMALL_GAIN * decrease:
            break
    return Descent(point, decrease, first_residual)


def _newton_step(
    point: Vector, slope: Vector, matrix: Matrix, penalty: ElasticNet
) -> tuple[Vector, float]:
    """A projected Newton step within the face of `point`, and the model's decrease."""
    kinked = penalty.l1 > 0
    inside = (point > penalty.lower) & (point < penalty.upper)
    face = np.flatnonzero(inside & ((point != 0) | ~kinked))
    x, terms, kinked = point[face], penalty.restricted(face), kinked[face]
    lower = np.where(kinked & (x > 0), np.maximum(terms.lower, 0), terms.lower)
    upper = np.where(kinked & (x < 0), np.minimum(terms.upper, 0), terms.upper)
    hessian = matrix.take(face, axis=0).take(face, axis=1)
    hessian[np.diag_indices_from(hessian)] += terms.l2
    gradient = slope[face] + terms.l1 * np.sign(x) + terms.l2 * x
    try:
        direction = np.linalg.solve(hessian, -gradient)
    except np.linalg.LinAlgError:
        return point, 0.0

    # Projection can spoil a long step, but the way to the first edge always descends.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        room = np.where(direction > 0, upper - x, x - lower) / np.abs(direction)
    first_edge = float(np.min(room, initial=1.0))
    lengths = np.geomspace(1.0, max(first_edge, 1e-300) * (1 + 1e-9), 12 if first_edge < 1 else 1)
    trials = np.clip(x + lengths[:, None] * direction, lower, upper)
    moves = trials - x
    gains = -np.einsum("ij,ij->i", moves, gradient + moves @ hessian / 2)
    best = int(np.argmax(gains))
    if not gains[best] > 0:
        return point, 0.0
    moved = point.copy()
    moved[face] = trials[best]
    return moved, float(gains[best])
