"""What the master knows of one function's Hessian, and when it pays to ask for the exact one."""

import math

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.optim.curvature.exact import ExactBlock
from piag_core.optim.curvature.limited_memory import LimitedMemoryBfgs, steepest_squared

_CHEAP_HESSIAN = 8.0
"""A Hessian that costs no more gradients than this is asked for from the start."""
_CREDIT = 2
"""A function that has needed a Hessian needs the next, unless it costs this many times more."""
_GOOD_FORECAST = 0.05
_FAIR_FORECAST = 0.1
"""Steps by a matrix that is out by no more than this gain about a digit each."""
_EXACT_FORECAST = 1e-9
_ROUNDED_FORECAST = 1e-3
"""A quadratic's Hessian misses by rounding alone. Up to this, that may as well be the pair's."""
_FLAT = 1e-12
_STEEPEST = 1e30
"""A pair with a greater y·y/s·s would make every later step too short to learn from."""


class Curvature:
    """The matrix B of one shard's f_w, or of all of f, built from its successive gradients.

    It has a limited-memory estimate, and uses an exact block in its place wherever that reaches.
    Exact Hessians are bought with the time spent so far: one that costs c gradients is first asked
    for after c gradients, so an easy problem never pays for one.
    """

    def __init__(self, dimension: int, scale: float, caution: float, is_sole: bool = False) -> None:
        """`is_sole` says that the method keeps no other, so this one may take more memory."""
        self._is_sole = is_sole
        self._dimension, self._typical, self._caution = dimension, scale, caution
        self._last: tuple[Vector, Vector] | None = None
        self.is_constant = False
        """Whether the function is known to be a quadratic."""
        self.forget()

    def forget(self) -> None:
        """Start again from a multiple of the identity."""
        self.limited = LimitedMemoryBfgs(
            self._dimension, self._typical, self._caution, self._is_sole
        )
        self.exact: ExactBlock | None = None
        self._since_hessian, self._forecast_error = 0, math.inf
        self._credit = _CHEAP_HESSIAN
        """The dearest first Hessian that is bought at once."""

    @property
    def has_gradient(self) -> bool:
        return self._last is not None

    @property
    def misleads(self) -> bool:
        """Whether it is an exact Hessian of a function that is no quadratic, and so soon out."""
        return self._is_all_exact() and not self._forecast_error < _EXACT_FORECAST

    def moved(self, sources: Indices) -> "Curvature":
        """In other coordinates: each is the old one that `sources` names, or new if −1."""
        moved = Curvature(len(sources), self._typical, self._caution, self._is_sole)
        moved.limited.scale = self.limited.scale
        for pair in self.limited.pairs():
            s, y = np.where(sources < 0, 0.0, pair[:, sources]).astype(np.float64)
            if s @ y > 0:
                moved._update(moved.limited, s, y, _STEEPEST)
        moved._since_hessian, moved._forecast_error = self._since_hessian, self._forecast_error
        moved._credit = self._credit
        return moved

    def begin_another_fit(self) -> None:
        """Gradients that have finished their fits are no reason to buy a Hessian."""
        if self.exact is None:
            self._since_hessian = 0

    def has_earned(self, cost: float) -> bool:
        """Whether this many gradients are few, or as many have been spent since a Hessian."""
        return cost <= max(_CHEAP_HESSIAN, self._since_hessian)

    def wants_hessian(self, cost: float, busy_share: float = 0.0) -> bool:
        """Whether the next request should ask for a Hessian that costs this many gradients.

        `busy_share` of a round trip is computing, which is the only part that a Hessian lengthens.
        """
        if self.exact is None:
            return cost <= self._credit or self.has_earned(cost)
        # A good forecast only delays the next one: it says little about the flat directions.
        can_wait = self._forecast_error < _GOOD_FORECAST and cost > _CHEAP_HESSIAN
        quality = _FAIR_FORECAST / max(self._forecast_error, _FAIR_FORECAST)
        patience = 1 if can_wait else max(1 / _CHEAP_HESSIAN, busy_share * quality)
        quadratic = self._forecast_error < _EXACT_FORECAST
        return not quadratic and self._since_hessian + 1 >= patience * cost

    def learn(
        self,
        point: Vector,
        gradient: Vector,
        hessian: Matrix | None = None,
        block: Indices | None = None,
    ) -> None:
        """Take in the function's newest gradient, and any Hessian over `block` or over all."""
        last, self._last = self._last, (point, gradient)
        before = self.exact
        self._since_hessian += 1
        if hessian is not None:
            if before is None:
                self._credit = max(self._credit, _CREDIT * (self._since_hessian - 1))
            coordinates = np.arange(len(point)) if block is None else block
            self.exact, self._since_hessian = ExactBlock(coordinates, hessian), 0
            if self.is_constant and before is None:
                self._forecast_error = 0.0
        if last is None:
            return
        s, y = point - last[0], gradient - last[1]
        if is_too_short(s, point):
            return
        if before is not None:
            error = _forecast_error(before, s, y)
            self._forecast_error = 0.0 if self.is_constant and error < _ROUNDED_FORECAST else error
        steepest = _STEEPEST
        if y @ y >= steepest * (s @ s):
            # A far start is that steep at both ends of a move, and an overshoot only at one.
            gentler = min(float(gradient @ gradient), float(last[1] @ last[1]))
            steepest = min(steepest * max(gentler, 1.0), steepest_squared(self._dimension))
        if not self._is_all_exact():
            self._update(self.limited, s, y, steepest)
        if hessian is None and self._forecast_error < _EXACT_FORECAST:
            return
        if self.exact is not None and (inside := self.exact.part_of(s)) is not None:
            # Having overshot onto a flat stretch, a new Hessian alone would overshoot again.
            overshot = s @ y > 2 * (inside @ self.exact.times(inside))
            if hessian is None or overshot:
                self._update(self.exact, inside, y[self.exact.coordinates], steepest)

    def times(self, v: Vector) -> Vector:
        """B·v."""
        exact = self.exact
        if exact is not None and self._is_all_exact():
            return exact.times(v)
        product = self.limited.times(v)
        if exact is not None and (inside := exact.part_of(v)) is not None:
            product[exact.coordinates] = exact.times(inside)
        return product

    def is_exact_at(self, coordinates: Indices) -> bool:
        return self.exact is not None and (self._is_all_exact() or self.exact.covers(coordinates))

    def matrix_at(self, coordinates: Indices) -> Matrix:
        """These rows and columns of B. The result must not be written to."""
        if self.exact is not None and self.is_exact_at(coordinates):
            return self.exact.at(coordinates)
        return self.limited.as_matrix(coordinates)

    def _is_all_exact(self) -> bool:
        return self.exact is not None and len(self.exact.coordinates) == self._dimension

    def _update(
        self, matrix: LimitedMemoryBfgs | ExactBlock, s: Vector, y: Vector, steepest: float
    ) -> None:
        ss, sy, yy = float(s @ s), float(s @ y), float(y @ y)
        if sy > _FLAT * self._typical * ss and sy * sy > 1e-12 * ss * yy and yy < steepest * ss:
            matrix.update(s, y)
        elif float(s @ matrix.times(s)) > 4 * max(sy, _FLAT * self._typical * ss):
            matrix.rescale(0.25)  # The function is linear here, so steps can grow.


def is_too_short(move: Vector, point: Vector) -> bool:
    """Whether a move changes the gradient by little more than its rounding, and teaches nothing."""
    return bool(move @ move <= 1e-28 * (point @ point))


def _forecast_error(exact: ExactBlock, s: Vector, y: Vector) -> float:
    """How far off the block was about the change `y`, relatively; infinite if `s` left it."""
    if (inside := exact.part_of(s)) is None:
        return math.inf
    y = y[exact.coordinates]
    return float(np.linalg.norm(exact.times(inside) - y) / (np.linalg.norm(y) + 1e-300))
