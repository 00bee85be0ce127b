"""Audits: every shard's loss and gradient at one common point."""

from dataclasses import dataclass

import numpy as np

from piag_core.arrays import Vector
from piag_core.optim.exchange import Report

NOISE = 1e-12
"""Objectives that differ by less than this, relatively, may differ by rounding alone."""


@dataclass(frozen=True, eq=False)
class Audit:
    """A point whose objective is known, because no stale report went into it."""

    point: Vector
    loss: float
    gradient: Vector
    objective: float
    residual: float
    """The length of a proximal gradient step in the problem's metric; zero only at an optimum."""

    @property
    def noise(self) -> float:
        return NOISE * abs(self.objective)

    def improves_on(self, other: "Audit") -> bool:
        """Whether the objective is lower or, where rounding hides that, the residual."""
        if abs(self.objective - other.objective) <= other.noise:
            return self.residual < other.residual
        return self.objective < other.objective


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
