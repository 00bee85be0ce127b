"""A job's count of steps and passes, kept across all its fits, and the observers who hear of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from piag_core.arrays import Vector
from piag_core.optim.events import AuditEvent, Observer, StepEvent
from piag_core.optim.exchange import Request


@dataclass
class Progress:
    """An evaluation is counted when it is asked for, whether or not its answer is used."""

    n_shards: int
    observers: Sequence[Observer] = ()
    steps: int = 0
    passes: float = 0.0
    hessians: float = 0.0
    stage: int = 0
    stages: int = 1
    widen: Callable[[Vector], Vector] | None = None
    """Gives the whole point, while a method steps on a part of it."""

    def count(self, requests: Sequence[Request]) -> None:
        """Add these requests to the passes."""
        self.passes += len(requests) / self.n_shards
        self.hessians += sum(request.hessian for request in requests) / self.n_shards

    def stepped(
        self,
        point: Vector,
        delays: Mapping[int, int],
        staleness: int,
        max_staleness: int | None = None,
    ) -> None:
        """Increment k, and announce the new iterate."""
        self.steps += 1
        if not self.observers:
            return
        point = self.widen(point) if self.widen else point
        event = StepEvent(self.steps, point, delays, staleness, max_staleness, self.passes)
        for observer in self.observers:
            observer.on_step(event)

    def stepped_together(self, point: Vector) -> None:
        """A step behind a barrier, which has every shard's newest report."""
        self.stepped(point, dict.fromkeys(range(self.n_shards), 0), 0)

    def audited(self, objective: float, gap: float | None, nonzeros: int) -> None:
        """Announce the figures of the best audited point."""
        event = AuditEvent(
            self.steps, objective, gap, nonzeros, self.passes, self.stage, self.stages
        )
        for observer in self.observers:
            observer.on_audit(event)
