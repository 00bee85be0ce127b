"""What a running method tells those who watch it: metrics, progress display and traces."""

from collections.abc import Mapping
from dataclasses import dataclass

from piag_core.arrays import Vector


@dataclass(frozen=True)
class StepEvent:
    """The master has made a new iterate."""

    step: int
    """The k of the new iterate x_k, counted over the whole job."""
    point: Vector
    """x_k in the method's own variables; `Job.coefficients` translates it."""
    delays: Mapping[int, int]
    """For each shard in R, the steps made since the iterate that its gradient belongs to."""
    staleness: int
    """τ_k: the age in steps of the oldest gradient that this step used."""
    max_staleness: int | None
    """τ̄, for a method that has one."""
    passes: float


@dataclass(frozen=True)
class AuditEvent:
    """Every shard has evaluated one common point. The figures are those of the best so far."""

    step: int
    objective: float
    gap: float | None
    """What is compared with `tol`: the relative gap or residual. None until there is one."""
    nonzeros: int
    passes: float
    stage: int = 0
    """Which of a path's or a cross-validation's fits is running, from 0."""
    stages: int = 1


class Observer:
    """Hears of a job's progress, on the thread that makes the steps. Override what you need."""

    def on_step(self, event: StepEvent) -> None:
        """Called after every step, so keep it short."""

    def on_audit(self, event: AuditEvent) -> None:
        """Called after every audit."""
