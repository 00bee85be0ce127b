"""A model of f that needs only the fast shards: their loss F stands in for the slow shards' S.

Both are known at the *anchor* z. For a move s from there, F rises above its tangent plane by
D(s) = F(z + s) − F(z) − ∇F(z)·s, and S is taken to do likewise:

    S(z + s) ≈ S(z) + ∇S(z)·s + t·r(s)·D(s) + (1 − t)·½ sᵀB_S s.

With exact Hessians r(s) = sᵀB_S s / sᵀB_F s, which is right to second order and, unlike their
difference, never bends down. Otherwise r is the ratio of the weights. At a *trust* t of 0, this is
the plain quadratic model. The idea is DANE's: Shamir, Srebro and Zhang (2014).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.optim.curvature.estimate import Curvature
from piag_core.optim.exchange import Report, Request

_FIRST_TRUST = 0.9
"""Like gradients at one point do not prove like curvature, so the first move is damped."""
_CANCELLED = 1e-9
"""Of a loss: a smaller difference of two losses has too few digits left."""
_LEAST_BEND = 0.25
"""A correction must leave this share of a Hessian in every direction, or steps would overshoot."""


@dataclass(frozen=True, eq=False)
class Sum:
    """Some shards' reports on one point, added up."""

    point: Vector
    loss: float
    gradient: Vector
    hessian: Matrix | None
    block: Indices | None

    @classmethod
    def of(cls, answers: Sequence[tuple[Request, Report]]) -> "Sum":
        request, reports = answers[0][0], [report for _, report in answers]
        loss = sum(report.loss for report in reports)
        gradient = _total([report.gradient for report in reports])
        hessians = [report.hessian for report in reports if report.hessian is not None]
        hessian = _total(hessians) if len(hessians) == len(reports) else None
        return cls(request.point, loss, gradient, hessian, request.block)


@dataclass(frozen=True, eq=False)
class _Forecast:
    """How S departs from its tangent plane over a move."""

    move: Vector
    quadratic: Vector
    """The change of its gradient by its own matrix, and `mimicked` that by F."""
    mimicked: Vector
    rise: float
    ratio: float
    """r(s)."""
    fading: float
    """D(s) over its quadratic model; zero if r is constant."""


class StandIn:
    """Until it has an anchor, it takes S to be a multiple of F."""

    def __init__(
        self, ratio: float, fast: Sequence[Curvature], slow: Sequence[Curvature], floor: float
    ) -> None:
        """`ratio` is the weight of S over that of F. S is never below `floor`."""
        self._ratio, self._fast, self._slow, self._floor = ratio, fast, slow, floor
        self._anchor: tuple[Sum, Sum] | None = None
        self.trust = 1.0

    @property
    def is_anchored(self) -> bool:
        return self._anchor is not None

    def anchor(self, fast: Sum, slow: Sum) -> None:
        """Move to a point that all have answered, before their curvatures learn of it.

        The trust becomes that which would have foretold the slow shards' gradient best.
        """
        if self._anchor is None:
            guess, truth, most = self._ratio * fast.gradient, slow.gradient, _FIRST_TRUST
        else:
            forecast = self._forecast(self._anchor[0], fast)
            guess, most = forecast.mimicked - forecast.quadratic, 1.0
            truth = slow.gradient - self._anchor[1].gradient - forecast.quadratic
        agreement, size = float(guess @ truth), float(guess @ guess)
        self.trust = min(agreement / size, most) if agreement > 0 and size > 0 else 0.0
        self._anchor = fast, slow

    def at(self, fast: Sum) -> tuple[float, Vector]:
        """The model's value and gradient. The value is infinite where it is plainly wrong."""
        if self._anchor is None:
            return (1 + self._ratio) * fast.loss, (1 + self._ratio) * fast.gradient
        forecast, slow, trust = self._forecast(self._anchor[0], fast), self._anchor[1], self.trust
        damping = (1 - trust) * forecast.quadratic
        loss = slow.loss + float(forecast.move @ (slow.gradient + damping / 2))
        loss += trust * forecast.rise
        gradient = fast.gradient + slow.gradient + trust * forecast.mimicked + damping
        return fast.loss + loss if loss >= self._floor else math.inf, gradient

    def least(self, fast: Sum) -> float:
        """A bound on f that takes nothing on trust: S is convex, so above its tangent plane."""
        if self._anchor is None:
            return fast.loss + self._floor
        slow = self._anchor[1]
        tangent = slow.loss + float(slow.gradient @ (fast.point - slow.point))
        return fast.loss + max(tangent, self._floor)

    def hessian(self, fast: Sum) -> Matrix | None:
        """About the model's Hessian, if F's is known."""
        if fast.hessian is None:
            return None
        if self._anchor is None:
            return (1 + self._ratio) * fast.hessian
        forecast = self._forecast(self._anchor[0], fast)
        block = np.arange(len(fast.point)) if fast.block is None else fast.block
        own = _total([curvature.matrix_at(block) for curvature in self._slow])
        plain = (1 + self.trust * forecast.ratio) * fast.hessian + (1 - self.trust) * own
        if not (weight := self.trust * forecast.fading):
            return plain
        theirs = _total([curvature.matrix_at(block) for curvature in self._fast])
        corrected = plain + weight * (own - forecast.ratio * theirs)
        return corrected if _is_semidefinite(corrected - _LEAST_BEND * plain) else plain

    def _forecast(self, origin: Sum, fast: Sum) -> _Forecast:
        move, change = fast.point - origin.point, fast.gradient - origin.gradient
        own = _total([curvature.times(move) for curvature in self._slow])
        rise = fast.loss - origin.loss - float(move @ origin.gradient)
        if rise < _CANCELLED * abs(origin.loss):
            rise = float(move @ change) / 2
        ratio = self._ratio
        if any(curvature.exact is None for curvature in (*self._fast, *self._slow)):
            return _Forecast(move, own, ratio * change, ratio * rise, ratio, 0.0)
        theirs, fading = _total([curvature.times(move) for curvature in self._fast]), 1.0
        if (bend := float(move @ theirs)) > 0:
            ratio, fading = float(move @ own) / bend, 2 * rise / bend
        mimicked = ratio * change + fading * (own - ratio * theirs)
        return _Forecast(move, own, mimicked, ratio * rise, ratio, fading)


def _total(terms: Sequence[Vector]) -> Vector:
    return sum(terms[1:], terms[0])


def _is_semidefinite(matrix: Matrix) -> bool:
    """Up to rounding, since duplicated columns make every Hessian singular."""
    try:
        np.linalg.cholesky(matrix + np.diag(1e-9 * np.abs(np.diag(matrix)) + 1e-12))
    except np.linalg.LinAlgError:
        return False
    return True
