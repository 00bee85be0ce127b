"""Line-searched steps on the stand-in model. Each takes one *lap*: a reply of every fast shard."""

import math

import numpy as np
from numpy.linalg import norm

from piag_core.arrays import Vector
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.curvature.estimate import Curvature
from piag_core.optim.methods.quasi_newton import QuasiNewton
from piag_core.optim.methods.stand_in import StandIn, Sum
from piag_core.optim.methods.tilt import Tilt
from piag_core.optim.problem import Problem

_CAUTION = 0.6
"""As in `lbfgs`, whose steps these are."""
_SHORTEST_RETRY, _LONGEST_RETRY = 0.05, 0.5
"""Of a step that failed, also as there."""
_MOST_ABSURDITIES = 1
"""For each anchor. One may be an overshoot, but more show that the minimum itself is absurd."""
_STRAIGHT = 0.2
"""A slope that changes by less than this share over a move has met no curvature to speak of."""
_STEADY_RUN = 3
"""Successes in a row. At a wall in the loss, every second or third step overshoots."""


class Laps:
    """The search for the model's minimum. It goes on, with what it has learned, as that moves."""

    curvature: Curvature
    best: Audit
    """The lowest point so far, as the model has it."""
    _best_lap: Sum
    _last: Sum
    _with_hessian: Sum | None

    def __init__(
        self, method: QuasiNewton, problem: Problem, model: StandIn, tilt: Tilt, start: Sum
    ) -> None:
        self._method, self._problem, self._model, self._tilt = method, problem, model, tilt
        self._origin = start.point
        self._retry: Vector | None = None
        self._too_far: Vector | None = None
        self._promise, self._absurdities = 0.0, 0
        self._successes = _STEADY_RUN
        self._start_from(start)

    @property
    def is_retreating(self) -> bool:
        """Whether the next point is a shorter try of a step that failed."""
        return self._retry is not None

    @property
    def is_erratic(self) -> bool:
        """Whether a step has failed so lately that the next should not be sent untried."""
        return self._successes < _STEADY_RUN

    @property
    def is_lost(self) -> bool:
        """Whether the model leads to where it is plainly wrong."""
        return self._absurdities > _MOST_ABSURDITIES

    def judge(self, lap: Sum) -> Audit:
        """What an audit would find, were the model right."""
        loss, gradient = self._model.at(lap)
        audit = Audit.of(self._problem, lap.point, loss, self._tilt.applied(gradient))
        objective = audit.objective - self._tilt.drop(lap.point - self._origin)
        return Audit(lap.point, audit.loss, audit.gradient, objective, audit.residual, audit.blur)

    def propose(self) -> Vector | None:
        """The next point, or None if none would descend or can be believed."""
        if self.is_lost:
            return None
        if self._retry is not None:
            return self._retry
        best = self.best
        if not math.isfinite(best.objective):
            return None
        descent = self._method.step(self._problem, best.point, best.gradient, [self.curvature])
        self._promise = descent.decrease
        return descent.point if descent.decrease > 0 and np.isfinite(descent.point).all() else None

    def take(self, lap: Sum, is_wild: bool) -> None:
        """Take in the fast shards' reports on the last proposal."""
        found = self.judge(lap)
        if not is_wild and math.isfinite(found.objective):
            self._learn(lap, found)
        elif not is_wild:
            self._absurdities += 1
        if (rise := found.objective - self.best.objective) <= self.best.noise:
            self._advance(lap, found)
            return
        length = shortened(rise, 2 * self._promise)
        self._promise *= length
        self._retry = self.best.point + length * (lap.point - self.best.point)
        self._too_far, self._successes = lap.point if rise < math.inf else None, 0

    def _advance(self, lap: Sum, found: Audit) -> None:
        """Accept a point. If it stopped short of the wall that a step hit, try halfway on to it.

        The loss is straight up to there, so a new step would be as blind to the wall as the last.
        """
        move, fall = found.point - self.best.point, self.best.objective - found.objective
        bend = float((found.gradient - self.best.gradient) @ move)
        wall = self._too_far if self.is_retreating and 0 <= bend < _STRAIGHT * fall else None
        self._best_lap, self.best, self._retry, self._too_far = lap, found, None, None
        self._successes += 1
        if wall is not None:
            self._retry = (found.point + wall) / 2
            self._promise = fall * float(norm(self._retry - found.point) / norm(move)) / 2

    def follow(self, anchor: Sum, has_new_hessian: bool) -> None:
        """The model has a new anchor. Go on from there or from the best lap, whichever is lower."""
        is_first, self._origin, self._retry = anchor.point is self._origin, anchor.point, None
        self._absurdities = 0
        self.best, at_anchor = self.judge(self._best_lap), self.judge(anchor)
        if not self.best.objective < at_anchor.objective:
            if is_first:  # The fast shards alone went astray, and learned of the wrong place.
                self._start_from(anchor)
                return
            self._best_lap, self.best = anchor, at_anchor
            self._with_hessian = self._with_hessian if anchor.hessian is None else anchor
        # A pair must not span two models, so the last point is told again as the new one has it.
        self.curvature.learn(self._last.point, self.judge(self._last).gradient)
        self.curvature.learn(self.best.point, self.best.gradient)
        self._last = self._best_lap
        if has_new_hessian and (lap := self._with_hessian):
            hessian = self._model.hessian(lap)
            self.curvature.learn(self.best.point, self.best.gradient, hessian, lap.block)

    def _start_from(self, lap: Sum) -> None:
        self.curvature = Curvature(len(lap.point), 1.0, _CAUTION)
        self._best_lap, self.best = lap, self.judge(lap)
        self._with_hessian = None
        self._learn(lap, self.best)
        if self._problem.non_negative and 0 < (value := self.best.objective) < math.inf:
            self.curvature.limited.rescale(max(self.best.residual**2 / (2 * value), 1.0))

    def _learn(self, lap: Sum, found: Audit) -> None:
        self.curvature.learn(lap.point, found.gradient, self._model.hessian(lap), lap.block)
        self._last = lap
        if lap.hessian is not None:
            self._with_hessian = lap


def shortened(rise: float, slope: float) -> float:
    """The share of a failed step to retry: the minimum of a parabola that fell at `slope`."""
    length = slope / (2 * (rise + slope)) if rise < math.inf else 0.0
    return min(max(length, _SHORTEST_RETRY), _LONGEST_RETRY)
