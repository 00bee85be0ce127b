"""What counts as an objective of zero, where no relative tolerance can be met."""

import math

from piag_core.optim.certificates.audit import Audit
from piag_core.optim.problem import Problem
from piag_core.optim.roundoff import EPSILON

_ROUNDINGS = 2.0
"""A fit is exact if its residuals are within this many roundings of its scores."""
_LAST_ROUNDINGS = 16.0
"""The same, once it can improve no further. Data written with 15 digits is this far from exact."""
_MOST_OF_TYPICAL = 1e-12
"""Coefficients that cancel can make the rounding as coarse as they please, and must not make a fit
exact by that. So zero is also at most this share of a typical objective."""
COARSE = 100.0
"""A point with more than this many times the usual blur must first show that it cannot improve."""
_CUSTOM_ZERO = 1e-15
"""How the user's own code rounds is unknown. Its zero is this, or less if its scale is small."""


class Zero:
    """It follows from the rounding at the audited point. The start can only make it smaller."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._is_relaxed = False
        self._most = self._usual_blur = 0.0

    def start_from(self, first: Audit) -> None:
        typical = self._problem.objective_scale or abs(first.loss)
        if self._problem.roundoff is None:
            self._most = _CUSTOM_ZERO * min(typical, 1.0)
        else:
            # Labels that are constant but for their rounding have no typical objective.
            self._most = _MOST_OF_TYPICAL * typical + (2 * _LAST_ROUNDINGS) ** 2 * first.blur
            self._usual_blur = usual_blur(first.blur, typical)

    def relax(self) -> None:
        """The fit can improve no further."""
        self._is_relaxed = True

    def is_reached(self, audit: Audit) -> bool:
        return self._problem.non_negative and audit.objective <= self._level(audit)

    def is_near(self, audit: Audit) -> bool:
        """Whether the fit may well be exact, which a Newton step shows at once."""
        return audit.objective <= self._most

    def is_coarse(self, audit: Audit) -> bool:
        is_zero = audit.objective <= _LAST_ROUNDINGS**2 * audit.blur
        return is_zero and audit.blur > COARSE * self._usual_blur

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
        level = _ROUNDINGS**2 * min(audit.blur, COARSE * self._usual_blur)
        if self._is_relaxed:
            level = _LAST_ROUNDINGS**2 * audit.blur
        return min(level, self._most) + 1e-300


def usual_blur(cold_blur: float, typical_loss: float) -> float:
    """Of a point that fits the labels with nothing cancelling, judging by a cold start."""
    return cold_blur + EPSILON**2 * typical_loss
