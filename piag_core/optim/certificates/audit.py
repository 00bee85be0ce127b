"""Audits: every shard's loss and gradient at one common point."""

import math
from dataclasses import dataclass

import numpy as np

from piag_core.arrays import Vector
from piag_core.optim.exchange import Report
from piag_core.optim.problem import Problem

NOISE = 1e-12
"""Objectives that differ by less than this, relatively, may differ by rounding alone."""
_MOST_NOISE = 1e-4
"""`error` is a worst case. Past this share of the objective, it would excuse any step."""


@dataclass(frozen=True, eq=False)
class Audit:
    """A point whose objective is known, because no stale report went into it."""

    point: Vector
    loss: float
    gradient: Vector
    objective: float
    residual: float
    """The length of a proximal gradient step in the problem's metric; zero only at an optimum."""
    blur: float = 0.0
    """What rounding at this point would add to the loss of a perfect fit."""

    @classmethod
    def of(cls, problem: Problem, point: Vector, loss: float, gradient: Vector) -> "Audit":
        """From f and its gradient at a feasible point."""
        if not math.isfinite(loss):
            return cls(point, math.inf, gradient, math.inf, math.inf)
        penalty, metric = problem.penalty, problem.metric
        is_unit = isinstance(metric, float) and metric == 1
        descended = point - (gradient if is_unit else gradient / metric)
        move = np.subtract(penalty.prox(descended, 1 / metric), point, out=descended)
        residual = math.sqrt((move if is_unit else move * metric) @ move)
        blur = problem.roundoff.blur(point, loss) if problem.roundoff else 0.0
        return cls(point, loss, gradient, loss + penalty.value(point), residual, blur)

    @property
    def error(self) -> float:
        """How far rounding may have moved the loss: the scores' errors times the rows' slopes."""
        return 2 * math.sqrt(max(self.loss, 0.0)) * math.sqrt(self.blur) + self.blur

    @property
    def noise(self) -> float:
        """A change of the objective that a method should not believe."""
        size = abs(self.objective)
        return NOISE * size + min(self.error, _MOST_NOISE * size)

    def is_below(self, other: "Audit", by: float = 0.0) -> bool:
        """Whether the objective is lower by so much, and by more than rounding explains."""
        return self.objective < other.objective - by - max(other.noise, self.noise, self.blur)

    def improves_on(self, other: "Audit") -> bool:
        """Whether the objective is lower or, where rounding hides that, the residual."""
        if self.objective > other.objective + other.noise:
            return False
        return self.is_below(other) or self.residual < other.residual


class OpenAudit:
    """An audit that adds up the shards' reports as they come in."""

    def __init__(self, point: Vector, step: int, n_shards: int, probe: bool = False) -> None:
        self.point = point
        self.step = step
        self.probe = probe
        """The point was chosen for the certificate's sake, and is not meant to be a better one."""
        self.awaited = set(range(n_shards))
        self.loss = 0.0
        self.gradient = np.zeros_like(point)

    def add(self, report: Report) -> None:
        """Count a report on this audit's point."""
        self.awaited.remove(report.shard)
        self.loss += report.loss
        self.gradient += report.gradient
