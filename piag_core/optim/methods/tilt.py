"""Aims the steps a hair to one side of the best intercept, which often spares a probe.

A bound needs two cuts whose slopes along the intercept differ in sign (see `cuts`). Left alone, the
last audit falls on either side by chance, and a probe costs another reply of the slowest shard.
"""

import math

from piag_core.arrays import Vector
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.certificates.cuts import Cut, cut_at
from piag_core.optim.problem import Problem

_KEPT_CUTS = 3
"""Older ones are too far below the optimum to be of use."""
_MOST_LOST = 1e-4
"""Of the tolerance: what aiming aside may add to the objective, at unit curvature."""


class Tilt:
    """A slope to subtract from the model's gradient. It does nothing but for a lone intercept."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self._penalty, self._tol, self._free = problem.penalty, tol, problem.penalty.free()
        self._applies = problem.non_negative and len(self._free) == problem.n_intercepts == 1
        self._cuts: list[Cut] = []
        self._slope = 0.0

    def learn(self, audit: Audit) -> None:
        """Aim at the middle of the slopes with which some recent cut would close the gap."""
        if not (self._applies and math.isfinite(audit.objective)):
            return
        if cut := cut_at(audit, self._penalty, self._free):
            self._cuts = [*self._cuts, cut][-_KEPT_CUTS:]
        allowed, widest = self._tol * audit.objective, 0.0
        for cut in self._cuts:
            height = cut.value + float(cut.slope @ (audit.point[self._free] - cut.at))
            if (shortfall := audit.objective - height) > 0:
                widest = max(widest, -float(cut.slope[0]) * allowed / shortfall, key=abs)
        most = math.sqrt(2 * _MOST_LOST * max(allowed, 0.0))
        self._slope = math.copysign(min(abs(widest) / 2, most), widest)

    def applied(self, gradient: Vector) -> Vector:
        if not self._slope:
            return gradient
        tilted = gradient.copy()
        tilted[self._free] -= self._slope
        return tilted

    def drop(self, move: Vector) -> float:
        """By how much it lowers the model over a move."""
        return self._slope * float(move[self._free].sum())
