"""What counts as an objective of zero, where no relative tolerance can be met."""

import math

from piag_core.limits import MAX_FACTORISED_ORDER
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.problem import Problem
from piag_core.optim.roundoff import EPSILON

_ROUNDINGS = 2.0
"""A fit is exact if its residuals are within this many roundings of its scores."""
_LAST_ROUNDINGS = 16.0
"""The same, once it can improve no further. Data written with 15 digits is this far from exact."""
_LAST_ROUNDINGS_IF_WIDE = 1000.0
"""A wide model's steps are only approximate, and come to a stop about here."""
_MOST_OF_TYPICAL = 1e-12
"""Coefficients that cancel can make the rounding as coarse as they please, and must not make a fit
exact by that. So zero is also at most this share of a typical objective."""
_COARSE = 100.0
"""A point with more than this many times the usual blur must first show that it cannot improve."""
_CUSTOM_ZERO = 1e-15
"""How the user's own code rounds is unknown. Its zero is this, or less if its scale is small."""


class Zero:
    """It follows from the rounding at the audited point. The start has no say in it."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._is_relaxed = False
        is_wide = len(problem.start) > MAX_FACTORISED_ORDER
        self._last_roundings = _LAST_ROUNDINGS_IF_WIDE if is_wide else _LAST_ROUNDINGS
        self._most = self._usual_blur = 0.0

    def start_from(self, first: Audit) -> None:
        """Unless the problem states its scale, the first audit is of its origin."""
        problem = self._problem
        typical = problem.objective_scale or abs(first.loss)
        if problem.roundoff is None:
            self._most = _CUSTOM_ZERO * min(typical, 1.0)
            return
        # Labels that are constant but for their rounding have no typical objective.
        at_origin = problem.roundoff.blur(problem.origin, typical)
        self._most = _MOST_OF_TYPICAL * typical + (2 * _LAST_ROUNDINGS) ** 2 * at_origin
        self._usual_blur = at_origin + EPSILON**2 * typical

    def relax(self) -> None:
        """The fit can improve no further."""
        self._is_relaxed = True

    def is_reached(self, audit: Audit) -> bool:
        return self._problem.non_negative and audit.objective <= self._level(audit)

    def is_near(self, audit: Audit) -> bool:
        """Whether the fit may well be exact, which a Newton step shows at once."""
        return audit.objective <= self._most

    def is_coarse(self, audit: Audit) -> bool:
        """Whether the objective is near zero only by a rounding that cancelling terms inflate."""
        is_zero = audit.objective <= self._last_roundings**2 * audit.blur
        return is_zero and audit.blur > _COARSE * self._usual_blur

    def cancellation(self, audit: Audit) -> float:
        """How many times larger the point's terms are than it takes to reach the labels."""
        return math.sqrt(audit.blur / max(self._usual_blur, 1e-300))

    def size(self, audit: Audit) -> float:
        """What a gap is relative to, when there is no bound."""
        return max(abs(audit.objective), self._level(audit))

    def relative_gap(self, audit: Audit, lower: float) -> float:
        """Between the audit's objective, at the worst that rounding allows, and a lower bound."""
        if self.is_reached(audit):
            return 0.0
        smallest, level = max(lower, -audit.objective), self._level(audit)
        if smallest <= level and not self._problem.non_negative:
            return 0.0 if audit.objective - lower <= 2 * level else math.inf
        gap = max(audit.objective - lower, 0.0) + audit.error
        return gap / smallest if smallest > 0 else math.inf

    def _level(self, audit: Audit) -> float:
        if self._problem.roundoff is None:
            return self._most + 1e-28 * float(audit.point @ audit.point) + 1e-300
        level = _ROUNDINGS**2 * min(audit.blur, _COARSE * self._usual_blur)
        if self._is_relaxed:
            level = self._last_roundings**2 * audit.blur
        return min(level, self._most) + 1e-300
