"""How far the job has come: written by the steps, read by status calls and metrics."""

import time
from dataclasses import dataclass, replace

from master_service.roster import Roster
from master_service.status import JobState, JobStatus
from piag_core.job.result import Fit
from piag_core.optim.events import AuditEvent, Observer, StepEvent
from piag_core.optim.outcome import Outcome


@dataclass
class Standing(Observer):
    roster: Roster
    tol: float
    steps: int = 0
    passes: float = 0.0
    objective: float | None = None
    gap: float | None = None
    nonzeros: int | None = None
    staleness: int = 0
    max_staleness: int | None = None
    stage: int = 0
    stages: int = 1
    audits: int = 0
    moved_at: float | None = None
    """The Unix time of the last step or audit."""
    running: bool = False
    ending: tuple[JobState, str] | None = None

    def on_step(self, event: StepEvent) -> None:
        self.steps, self.passes = event.step, event.passes
        self.staleness, self.max_staleness = event.staleness, event.max_staleness
        self.moved_at = time.time()
        self.roster.note_delays(event.delays)

    def on_audit(self, event: AuditEvent) -> None:
        self.objective, self.gap, self.nonzeros = event.objective, event.gap, event.nonzeros
        self.stage, self.stages, self.passes = event.stage, event.stages, event.passes
        self.moved_at = time.time()
        self.audits += 1

    def count_from(self, outcome: Outcome) -> None:
        """Show the work behind a checkpoint. Its other figures may be those of other data."""
        self.steps, self.passes = outcome.steps, outcome.passes

    def adopt(self, fit: Fit) -> None:
        """Show the figures of the final model."""
        outcome = fit.outcome
        self.count_from(outcome)
        self.objective, self.gap = outcome.objective, outcome.certificate.gap
        self.nonzeros = fit.coefficients.nonzeros

    def status(self) -> JobStatus:
        seats = self.roster.seats()
        state, message = self.ending or self._current_state()
        shards = [seat.status() for seat in seats]
        if state == "converged":
            # Nobody is missed who left once the job had all that it needed.
            shards = [replace(shard, state="done") for shard in shards]
        return JobStatus(
            state=state,
            message=message,
            steps=self.steps,
            passes=self.passes,
            objective=self.objective,
            gap=self.gap,
            tol=self.tol,
            nonzeros=self.nonzeros,
            staleness=self.staleness,
            max_staleness=self.max_staleness,
            stage=self.stage,
            stages=self.stages,
            workers_expected=self.roster.expected,
            workers_connected=sum(bool(seat.links) for seat in seats),
            shards=tuple(shards),
        )

    def _current_state(self) -> tuple[JobState, str]:
        if missing := self.roster.missing():
            return "waiting", f"waiting for {missing}"
        if self.running and all(seat.state == "ready" for seat in self.roster.seats()):
            return "running", "every shard is at work"
        return "loading", "workers are loading their data"


Progress = Standing
"""Its name in the first release."""
