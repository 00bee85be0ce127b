"""An active-set method for a dense quadratic plus a separable penalty.

Proximal gradient steps find out which coordinates rest at zero or at a bound. On the others the
penalty is smooth, and one linear solve does what thousands of gradient steps would.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TypeAlias

import numpy as np

from piag_core.arrays import Mask, Matrix, Vector
from piag_core.optim.curvature.spectral import Descent, spectral_descent
from piag_core.optim.curvature.symmetric import Symmetric
from piag_core.optim.penalties.elastic_net import ElasticNet

Solve: TypeAlias = Callable[[Matrix], Matrix]

_WORTH_SCIPY = 100
"""Below this order, solving afresh each time is quicker than importing SciPy's Cholesky."""
_SAFE_DAMPING = 1e-6
_ROUNDS = 5
_COLUMNS_AT_ONCE = 32
_SMALL_GAIN = 0.01
_FEW_CHANGES = 0.15
"""Of the non-zeros. If no more enter or leave the face, the linear solve sorts them out sooner."""
_LEAST_ITERATIONS = 2
"""The first may only find out how long a step can be."""


def face_newton(
    point: Vector,
    gradient: Vector,
    matrix: Matrix,
    damping: Vector,
    penalty: ElasticNet,
    step: float,
) -> Descent:
    """Alternate the two kinds of step until a round adds little to the decrease.

    `damping` is what has been added to the diagonal of `matrix` to make it definite.
    """
    origin, slope, operator = point, gradient, Symmetric(matrix)
    decrease, first_residual = 0.0, 0.0
    for round_ in range(_ROUNDS):
        trial = penalty.prox(point - step * slope, step)
        residual = float(np.linalg.norm(trial - point)) / step
        if round_ == 0:
            first_residual = residual
        elif residual <= 1e-4 * first_residual:
            break
        changes = np.count_nonzero(_is_on_face(trial, penalty) != _is_on_face(point, penalty))
        is_settled = changes <= _FEW_CHANGES * np.count_nonzero(trial)
        iterations = _LEAST_ITERATIONS if is_settled else 10 + len(point) // 20
        descent = spectral_descent(point, slope, operator, penalty, step, 0.1, iterations)
        slope = gradient + operator @ (descent.point - origin)
        point, gain = _newton_step(descent.point, slope, matrix, damping, penalty)
        slope = gradient + operator @ (point - origin)
        decrease += descent.decrease + gain
        if descent.decrease + gain <= _SMALL_GAIN * decrease:
            break
    return Descent(point, decrease, first_residual)


def import_ahead(dimension: int) -> None:
    """For a master with time on its hands. In a fit, the import would hold up every shard."""
    if dimension >= _WORTH_SCIPY:
        import_module("scipy.linalg")


def _is_on_face(point: Vector, penalty: ElasticNet) -> Mask:
    """Where the penalty is smooth."""
    is_smooth: Mask = (point != 0) | (penalty.l1 == 0)
    if penalty.boxed:
        is_smooth &= (point > penalty.lower) & (point < penalty.upper)
    return is_smooth


def _newton_step(
    point: Vector, slope: Vector, matrix: Matrix, damping: Vector, penalty: ElasticNet
) -> tuple[Vector, float]:
    """Descend within the face of `point`, and say by how much the model falls."""
    face = np.flatnonzero(_is_on_face(point, penalty))
    x, terms = point[face], penalty.restricted(face)
    kinked = terms.l1 > 0
    lower = np.where(kinked & (x > 0), np.maximum(terms.lower, 0), terms.lower)
    upper = np.where(kinked & (x < 0), np.minimum(terms.upper, 0), terms.upper)
    hessian = matrix.take(face, axis=0).take(face, axis=1)
    hessian.flat[:: len(face) + 1] += terms.l2
    gradient = slope[face] + terms.l1 * np.sign(x) + terms.l2 * x
    unpenalised = not (terms.l1.any() or terms.l2.any())
    best, most = x, 0.0
    for extra in (0.0, _SAFE_DAMPING):
        try:
            solve = _factorised(hessian + np.diag(extra * np.diag(hessian)) if extra else hessian)
            direction = solve(-gradient)
        except np.linalg.LinAlgError:
            continue
        # Where no penalty slopes along the Hessian's null space, a move there is only rounding
        # divided by the damping. Taking it out makes an unidentified model reproducible.
        for _ in range(3 * unpenalised):
            direction -= solve(damping[face] * direction)
        target, trusted = _follow_edges(x, direction, solve, lower, upper, np.diag(hessian))
        move = target - x
        if (gain := -float(move @ (gradient + hessian @ move / 2))) > most:
            best, most = target, gain
        if trusted:
            break
    moved = point.copy()
    moved[face] = best
    return moved, most


def _factorised(hessian: Matrix) -> Solve:
    if len(hessian) < _WORTH_SCIPY:
        return lambda right: np.linalg.solve(hessian, right).astype(np.float64, copy=False)
    from scipy.linalg import lapack

    factor, failed_at = lapack.dpotrf(hessian.T, lower=True, clean=False)
    if failed_at:
        raise np.linalg.LinAlgError
    return lambda right: lapack.dpotrs(factor, right, lower=True)[0]


class _InverseColumns:
    """Columns of the inverse. Many at once cost little more than one."""

    def __init__(self, solve: Solve) -> None:
        self._solve = solve
        self._known: dict[int, Vector] = {}

    def get(self, index: int, room: Vector) -> Vector:
        """`room` is each coordinate's way to its edge, which says whose turn comes next."""
        if index not in self._known:
            soon = np.argsort(room)[: max(_COLUMNS_AT_ONCE, len(self._known))]
            wanted = [index, *(at for at in soon[room[soon] < 1].tolist() if at not in self._known)]
            units = np.zeros((len(room), len(wanted)), order="F")
            units[wanted, range(len(wanted))] = 1.0
            self._known.update(zip(wanted, self._solve(units).T, strict=True))
        return self._known[index]


def _follow_edges(
    x: Vector,
    direction: Vector,
    solve: Solve,
    lower: Vector,
    upper: Vector,
    diagonal: Vector,
) -> tuple[Vector, bool]:
    """Walk along the Newton direction. Pin each coordinate that meets its edge, and aim again.

    Projecting its end instead fails for collinear columns, where it lies almost infinitely far
    off. Pinning a coordinate is one step of a Cholesky factorisation of the inverse, which loses
    all precision if that is nearly singular. The flag says that it was not.
    """
    factor, inverse = np.empty((len(x), len(x))), _InverseColumns(solve)
    pinned, trusted = np.zeros(len(x), bool), True
    for count in range(len(x)):
        edge = np.where(direction > 0, upper, lower)
        room = np.divide(edge - x, direction, out=np.full_like(x, np.inf), where=direction != 0)
        first = int(np.argmin(room))
        length = min(max(room[first], 0.0), 1.0)
        x = x + length * direction
        if length == 1:
            break
        x[first], pinned[first] = edge[first], True
        column = inverse.get(first, room) - factor[:count, first] @ factor[:count]
        trusted = trusted and 0 < column[first] * diagonal[first] < 1 / _SAFE_DAMPING
        if not column[first] > 0:
            break
        factor[count] = column / np.sqrt(column[first])
        direction = (1 - length) * (direction - column * (direction[first] / column[first]))
        direction[pinned] = 0.0
    return np.clip(x, lower, upper), trusted
