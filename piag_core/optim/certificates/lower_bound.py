"""The greatest value that the audits so far prove no objective to be below."""

import math

import numpy as np

from piag_core.arrays import Vector
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.certificates.blind_planes import BlindPlanes
from piag_core.optim.certificates.cuts import Cuts, cut_at
from piag_core.optim.problem import Problem
from piag_core.optim.roundoff import SUM_ERROR

_MAX_FREE = 200
"""Mixing cuts takes a probe for each free coordinate, and is not tried with more than these."""


class LowerBound:
    """From the cuts of a non-negative f, or from the parabolas under a strongly convex one."""

    def __init__(self, problem: Problem) -> None:
        self.value = self._trivial = 0.0 if problem.non_negative else -math.inf
        self.free = problem.penalty.free()
        self.can_mix_cuts = len(self.free) <= _MAX_FREE
        intercepts = np.arange(len(problem.start) - problem.n_intercepts, len(problem.start))
        self._row = problem.mean_row if np.array_equal(self.free, intercepts) else None
        self.uses_cuts = (
            problem.non_negative
            and len(self.free) < len(problem.start)
            and (self.can_mix_cuts or self._row is not None)
            and problem.penalty.conjugate(np.zeros_like(problem.start)) is not None
        )
        self.can_close = self.uses_cuts or problem.strong_convexity > 0
        self._problem = problem
        self._cuts = Cuts(len(self.free))
        self._steepest: dict[bool, Audit] = {}
        """The audits that rise and that fall most along a lone free coordinate."""
        self.planes: BlindPlanes | None = None
        """Known once a point with zero coefficients has been seen."""
        if problem.origin_gradient is not None:
            self._find_planes(problem.origin, problem.origin_gradient)

    def inherit(self, earlier: "LowerBound") -> None:
        """Start with the steepest cuts of a fit of the same f, which often spare a probe."""
        for audit in earlier._steepest.values():
            self._add_cut(audit)
        if self._row is not None and self.uses_cuts:
            self.planes = self.planes or earlier.planes

    def add(self, audit: Audit) -> float:
        """Keep an audit's evidence, and return its bound were its free coordinates optimal."""
        penalty, mu = self._problem.penalty, self._problem.strong_convexity
        self._find_planes(audit.point, audit.gradient)
        parabola = -math.inf
        if mu > 0:
            nearest = penalty.prox(audit.point - audit.gradient / mu, 1 / mu)
            move = nearest - audit.point
            fall = float((audit.gradient + mu / 2 * move) @ move)
            terms = audit.loss, fall, penalty.value(nearest)
            parabola = sum(terms) - SUM_ERROR * sum(map(abs, terms))
            self.value = max(self.value, parabola)
        return max(parabola, self._add_cut(audit))

    def mix_planes(self, audit: Audit) -> None:
        """Level an audit's plane with a blind one, if those are known."""
        if self.planes is not None:
            self.value = max(self.value, self.planes.bound(audit, self._problem.penalty))

    def mix_cuts(self, best: Audit) -> None:
        """With several free coordinates, this takes a linear programme."""
        self.value = max(self.value, self._cuts.bound(best.point[self.free], best.objective))

    def tighten(self, best: Audit, thoroughly: bool) -> None:
        """The first release's call: `mix_cuts` if that is cheap or `thoroughly`, and `check`."""
        if self.uses_cuts and (thoroughly or len(self.free) <= 1):
            self.mix_cuts(best)
        self.check(best)

    def check(self, best: Audit) -> None:
        """Hold the bound against an objective that has been reached."""
        if self.value > best.objective + best.error + best.noise:
            self.retract()
        # The rounding of that objective can leave it a hair below the bound.
        self.value = min(self.value, best.objective)

    def retract(self) -> None:
        """Drop all evidence, because a slope that counted as zero has turned out to matter."""
        self.value = self._trivial
        self._cuts.clear()

    def _find_planes(self, point: Vector, gradient: Vector) -> None:
        row, roundoff = self._row, self._problem.roundoff
        is_wanted = self.planes is None and self.uses_cuts
        if is_wanted and row and roundoff and not point[: -len(self.free)].any():
            self.planes = BlindPlanes(row, roundoff, point, gradient)

    def _add_cut(self, audit: Audit) -> float:
        cut = cut_at(audit, self._problem.penalty, self.free) if self.uses_cuts else None
        if cut is None:
            return -math.inf
        if self.can_mix_cuts:
            self._cuts.add(cut)
        if len(self.free) == 1:
            slope = audit.gradient[self.free[0]]
            rival = self._steepest.setdefault(slope > 0, audit)
            if abs(slope) > abs(rival.gradient[self.free[0]]):
                self._steepest[slope > 0] = audit
        return cut.value
