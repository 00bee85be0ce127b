"""What the master knows of one function's Hessian, and when it pays to ask for the exact one."""

import math

import numpy as np

from piag_core.arrays import Matrix, Vector
from piag_core.optim.curvature.limited_memory import LimitedMemoryBfgs

_CHEAP_HESSIAN = 8.0
"""A Hessian that costs no more gradients than this is asked for from the start."""
_GOOD_FORECAST = 0.05
_EXACT_FORECAST = 1e-9
_FLAT = 1e-12


class DenseBfgs:
    """An exact Hessian, kept up to date by BFGS until the next one arrives."""

    def __init__(self, hessian: Matrix) -> None:
        self._matrix = hessian

    def update(self, s: Vector, y: Vector) -> None:
        forecast = self._matrix @ s
        if (expected := float(s @ forecast)) > _FLAT * float(s @ y):
            factors = np.array([y / math.sqrt(s @ y), forecast / math.sqrt(expected)])
            self._matrix += (factors.T * [1.0, -1.0]) @ factors

    def rescale(self, factor: float) -> None:
        self._matrix *= factor

    def times(self, v: Vector) -> Vector:
        return self._matrix @ v

    def as_matrix(self) -> Matrix:
        return self._matrix


class Curvature:
    """The matrix B of one shard's f_w, or of all of f, built from its successive gradients.

    It starts with limited memory. Exact Hessians are bought with the time spent so far: one that
    costs c gradients is first asked for after c gradients, so an easy problem never pays for one.
    """

    def __init__(
        self, dimension: int, scale: float, hessian_cost: float | None, caution: float
    ) -> None:
        self._dimension, self._typical, self._hessian_cost = dimension, scale, hessian_cost
        self._caution = caution
        self.matrix: LimitedMemoryBfgs | DenseBfgs = LimitedMemoryBfgs(dimension, scale, caution)
        self._last: tuple[Vector, Vector] | None = None
        self._since_hessian = 0
        self._forecast_error = math.inf

    def wants_hessian(self) -> bool:
        """Whether the next request should ask for the exact Hessian."""
        if self._hessian_cost is None:
            return False
        if isinstance(self.matrix, LimitedMemoryBfgs):
            return self._hessian_cost <= max(_CHEAP_HESSIAN, self._since_hessian)
        # A good forecast only delays the next one: it says little about the flat directions.
        can_wait = self._forecast_error < _GOOD_FORECAST and self._hessian_cost > _CHEAP_HESSIAN
        patience = 1 if can_wait else 1 / _CHEAP_HESSIAN
        quadratic = self._forecast_error < _EXACT_FORECAST
        return not quadratic and self._since_hessian + 1 >= patience * self._hessian_cost

    def learn(self, point: Vector, gradient: Vector, hessian: Matrix | None = None) -> None:
        """Take in the function's newest gradient."""
        last, self._last = self._last, (point, gradient)
        self._since_hessian += 1
        before = self.matrix
        if hessian is not None:
            self.matrix, self._since_hessian = DenseBfgs(hessian), 0
        if last is None or not (s := point - last[0]).any():
            return
        y = gradient - last[1]
        if isinstance(before, DenseBfgs):
            error = np.linalg.norm(before.times(s) - y)
            self._forecast_error = float(error / (np.linalg.norm(y) + 1e-300))
        # Having overshot onto a flat stretch, the Hessian alone would overshoot on the way back.
        if hessian is None or s @ y > 2 * (s @ hessian @ s):
            self._update(s, y, point)

    def stiffen(self, factor: float) -> None:
        """Raise a first guess that has turned out too flat. An exact Hessian is left alone."""
        if factor > 1 and isinstance(self.matrix, LimitedMemoryBfgs):
            self.matrix.rescale(factor)

    def forget(self) -> None:
        """Start again from a multiple of the identity."""
        self.matrix = LimitedMemoryBfgs(self._dimension, self._typical, self._caution)
        self._since_hessian, self._forecast_error = 0, math.inf

    def _update(self, s: Vector, y: Vector, point: Vector) -> None:
        ss, sy, yy = float(s @ s), float(s @ y), float(y @ y)
        if ss <= 1e-28 * float(point @ point):
            return  # So short a move changes the gradient by little more than its rounding.
        if sy > _FLAT * self._typical * ss and sy * sy > 1e-12 * ss * yy and yy < 1e30 * ss:
            self.matrix.update(s, y)
        elif float(s @ self.matrix.times(s)) > 4 * max(sy, _FLAT * self._typical * ss):
            self.matrix.rescale(0.25)  # The function is linear here, so steps can grow.
