"""The exact minimum of a quadratic model plus an elastic net in a box, by an active-set method.

Everything is in terms of the move, since a point that cancels is too coarse to hold a small one.
"""

import math
from dataclasses import dataclass

import numpy as np

from piag_core.arrays import Mask, Vector
from piag_core.optim.newton.face import Face
from piag_core.optim.newton.root import Root
from piag_core.optim.penalties.elastic_net import ElasticNet

_WORK = 2e10
"""Operations for the factorisations of one step: a few seconds. The next step carries on."""
_AMPLIFIED = 100.0
"""A pinned coordinate's slope carries the errors of all those that would move with it."""
_MANY = 50
"""On a face with more coordinates, try to pin several at once."""


@dataclass(frozen=True, eq=False)
class Quadratic:
    """f near a point: loss + gradient·move + ½‖root·move‖²."""

    point: Vector
    loss: float
    gradient: Vector
    root: Root
    slope_error: float
    """Of the gradient, relative to `root.sizes`."""

    def slope_at(self, move: Vector) -> Vector:
        return self.gradient + (self.root.matrix @ move) @ self.root.matrix

    def rise(self, move: Vector) -> float:
        scores = self.root.matrix @ move
        return float(self.gradient @ move + scores @ scores / 2)


@dataclass(frozen=True, eq=False)
class Proposal:
    """A feasible point that lowers the model."""

    point: Vector
    fall: float
    """Of the model with the penalty. At its minimum, this is half the squared Newton decrement."""
    face: Face | None
    """The coordinates that are free to move, or may be; None unless this is the minimum."""


def box_step(model: Quadratic, terms: ElasticNet, tilt: Vector | float = 0.0) -> Proposal:
    """Minimise the model plus `terms` plus tilt·x, from a point within the box."""
    walk = _Walk(model, terms, tilt)
    order = len(model.point)
    seen: set[bytes] = set()
    for _ in range(min(10 * order + 20, max(10, int(_WORK / order**3)))):
        face = Face(model.root, terms.l2, np.flatnonzero(walk.loose))
        reached = walk.descend(face)
        if reached is None:
            break
        if reached:
            # The same face twice means that only rounding is left to argue over.
            state = np.where(walk.loose, walk.side * np.inf, walk.move).tobytes()
            if state in seen or not walk.release(0.0):
                if walk.release(_AMPLIFIED * model.slope_error) or state in seen:
                    face = Face(model.root, terms.l2, np.flatnonzero(walk.loose))
                return Proposal(walk.point(), walk.fall, face)
            seen.add(state)
    return Proposal(walk.point(), walk.fall, None)


class _Walk:
    """Each coordinate is `loose` on one `side` of its kink, or else pinned to a kink or a bound."""

    def __init__(self, model: Quadratic, terms: ElasticNet, tilt: Vector | float) -> None:
        self._model, self._terms = model, terms
        x = self._origin = model.point
        self._pull = tilt + terms.l2 * x
        self._kinked = terms.l1 > 0
        self.move, self.fall = np.zeros_like(x), 0.0
        self.side = np.where(x < 0, -1.0, 1.0)
        self.loose: Mask = (x > terms.lower) & (x < terms.upper) & ((x != 0) | ~self._kinked)

    def point(self) -> Vector:
        """With the pinned coordinates exactly in place."""
        x, terms = self._origin + self.move, self._terms
        for edge in (terms.lower, terms.upper):
            x = np.where(self.move == edge - self._origin, edge, x)
        return np.clip(x, terms.lower, terms.upper)

    def descend(self, face: Face) -> bool | None:
        """Move within the face. Say whether its minimum was reached, or None if it has none."""
        at, loss = face.coordinates, self._model.loss
        smooth, pull = self._model.slope_at(self.move)[at], self._penalty_slope(self.side)[at]
        direction, fall = face.newton(smooth + pull)
        ray = face.ray(smooth, pull, loss)
        if ray is not None and (descent := -float((smooth + pull) @ ray)) > 0:
            # No objective falls by more than it is, so there is no use in going further.
            whole = loss + self._terms.value(self._origin) + abs(float(self._pull @ self._origin))
            length = self._advance(face, ray, max(whole, 1e-300) / descent)
            self.fall += length * descent
            return None if self.loose[at].all() else False
        if not math.isfinite(fall):
            return None
        before = self.move.copy()
        length = self._advance(face, direction, 1.0)
        gain = fall * length * (2 - length)
        if 0 < length < 1 and len(at) > _MANY:
            gain = self._leap(face, before, direction, smooth + pull, gain)
        self.fall += gain
        return length == 1

    def release(self, margin: float) -> bool:
        """Free the pinned coordinates that could descend, or are within `margin` of it."""
        smooth, x, terms = self._model.slope_at(self.move), self.point(), self._terms
        released = np.zeros_like(self.loose)
        for way, room in ((1.0, x < terms.upper), (-1.0, x > terms.lower)):
            side = np.where(x == 0, way, np.sign(x))
            descent = -way * (smooth + self._penalty_slope(side))
            chosen = ~self.loose & ~released & room & (descent > -margin * self._model.root.sizes)
            self.side[chosen] = side[chosen]
            released |= chosen
        self.loose |= released
        return bool(released.any())

    def _penalty_slope(self, side: Vector) -> Vector:
        slope: Vector = self._pull + self._terms.l2 * self.move + self._terms.l1 * side
        return slope

    def _edges(self, face: Face) -> tuple[Vector, Vector]:
        """Of the move."""
        terms, at = self._terms, face.coordinates
        lower = np.where(self._kinked & (self.side > 0), np.maximum(terms.lower, 0), terms.lower)
        upper = np.where(self._kinked & (self.side < 0), np.minimum(terms.upper, 0), terms.upper)
        return (lower - self._origin)[at], (upper - self._origin)[at]

    def _advance(self, face: Face, direction: Vector, most: float) -> float:
        """Go at most this far, pin what meets its edge first, and return the length."""
        (lower, upper), at = self._edges(face), face.coordinates
        edge = np.where(direction > 0, upper, lower)
        room = np.full(len(at), np.inf)
        np.divide(edge - self.move[at], direction, out=room, where=direction != 0)
        length = max(min(float(room.min(initial=np.inf)), most), 0.0)
        blocked = room <= length
        self.move[at] = np.where(blocked, edge, self.move[at] + length * direction)
        self.loose[at[blocked]] = False
        return length

    def _leap(
        self, face: Face, before: Vector, direction: Vector, slope: Vector, gain: float
    ) -> float:
        """Take the whole move, clipped to the face, if that gains more."""
        (lower, upper), at = self._edges(face), face.coordinates
        for length in (1.0, 0.25):
            target = np.clip(before[at] + length * direction, lower, upper)
            change = target - before[at]
            scores = self._model.root.matrix[:, at] @ change
            bend = scores @ scores + (self._terms.l2[at] * change) @ change
            if (leap := -float(slope @ change + bend / 2)) > gain:
                self.move[at], self.loose[at] = target, (target > lower) & (target < upper)
                return leap
        return gain
