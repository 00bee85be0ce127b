"""The greatest value that the audits so far prove no objective to be below."""

import math

import numpy as np

from piag_core.optim.certificates.audit import Audit
from piag_core.optim.certificates.cuts import Cuts, cut_at
from piag_core.optim.problem import Problem
from piag_core.optim.roundoff import SUM_ERROR

_MAX_FREE = 200
"""A gap takes a probe for each free coordinate. With more than these, the residual serves."""


class LowerBound:
    """From the cuts of a non-negative f, or from the parabolas under a strongly convex one."""

    def __init__(self, problem: Problem) -> None:
        self.value = self._trivial = 0.0 if problem.non_negative else -math.inf
        self.free = problem.penalty.free()
        self.uses_cuts = (
            problem.non_negative
            and len(self.free) < min(len(problem.start), _MAX_FREE + 1)
            and problem.penalty.conjugate(np.zeros_like(problem.start)) is not None
        )
        self.can_close = self.uses_cuts or problem.strong_convexity > 0
        self._problem = problem
        self._cuts = Cuts(len(self.free))
        self._steepest: dict[bool, Audit] = {}
        """The audits that rise and that fall most along a lone free coordinate."""

    def inherit(self, earlier: "LowerBound") -> None:
        """Start with the steepest cuts of a fit of the same f, which often spare a probe."""
        for audit in earlier._steepest.values():
            self._add_cut(audit)

    def add(self, audit: Audit) -> float:
        """Keep an audit's evidence, and return its bound were its free coordinates optimal."""
        penalty, mu = self._problem.penalty, self._problem.strong_convexity
        parabola = -math.inf
        if mu > 0:
            nearest = penalty.prox(audit.point - audit.gradient / mu, 1 / mu)
            move = nearest - audit.point
            fall = float((audit.gradient + mu / 2 * move) @ move)
            terms = audit.loss, fall, penalty.value(nearest)
            parabola = sum(terms) - SUM_ERROR * sum(map(abs, terms))
            self.value = max(self.value, parabola)
        return max(parabola, self._add_cut(audit))

    def tighten(self, best: Audit, thoroughly: bool) -> None:
        """Mix the cuts. With several free coordinates that is dear, so only if `thoroughly`."""
        if self.uses_cuts and (thoroughly or len(self.free) <= 1):
            self.value = max(self.value, self._cuts.bound(best.point[self.free], best.objective))
        if self.value > best.objective + best.error + best.noise:
            self.retract()
        # The rounding of that objective can leave it a hair below the bound.
        self.value = min(self.value, best.objective)

    def retract(self) -> None:
        """Drop all evidence, because a slope that counted as zero has turned out to matter."""
        self.value = self._trivial
        self._cuts.clear()

    def _add_cut(self, audit: Audit) -> float:
        cut = cut_at(audit, self._problem.penalty, self.free) if self.uses_cuts else None
        if cut is None:
            return -math.inf
        self._cuts.add(cut)
        if len(self.free) == 1:
            slope = audit.gradient[self.free[0]]
            rival = self._steepest.setdefault(slope > 0, audit)
            if abs(slope) > abs(rival.gradient[self.free[0]]):
                self._steepest[slope > 0] = audit
        return cut.value
