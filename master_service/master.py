"""A job's life on the master: resume, run, save, tell the workers, and serve the result."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from master_service.checkpoints import Checkpoint, CheckpointStore
from master_service.driver import Driver, Halt
from master_service.operator_api import OperatorApi
from master_service.options import RecoveryOptions
from master_service.progress import Progress
from master_service.roster import Roster
from master_service.server import serve
from master_service.status import JobStatus
from master_service.worker_api import WorkerApi
from piag_core import limits
from piag_core.errors import InputError, PiagError
from piag_core.job.contract import Job
from piag_core.job.result import Fit
from piag_core.model import Model
from piag_core.optim.events import Observer
from piag_core.wire.address import Address
from piag_core.wire.options import ListenOptions, MetricsOptions

_RECALL_SECONDS = 5.0
"""How long a job that had finished waits for workers to dismiss; longer than their back-off."""
_INTERRUPTED = "The job was stopped before it had ended."

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Costs:
    """Of this process's part of the job."""

    load_seconds: float
    solve_seconds: float
    bytes_sent: int
    bytes_received: int


class Master:
    """Serves from `__enter__` to `__exit__`. `run` makes the steps, on the calling thread."""

    address: Address
    shard_names: Sequence[str]
    """In the order in which the job numbers its shards. It is filled before the first step."""

    def __init__(
        self,
        job: Job,
        shards: int,
        listen: ListenOptions,
        recovery: RecoveryOptions | None = None,
        metrics: MetricsOptions | None = None,
        *,
        owns_workers: bool = False,
    ) -> None:
        """`owns_workers` says that they were started with this master, and end with it."""
        if not 1 <= shards <= limits.MAX_SHARDS:
            raise InputError(f"--shards must be from 1 to {limits.MAX_SHARDS}; got {shards}")
        self.fit: Fit | None = None
        """The job's answer, once it has ended."""
        self._job = job
        self._shards = shards
        self._listen = listen
        self._recovery = recovery or RecoveryOptions()
        self._metrics = metrics or MetricsOptions()
        self._owns_workers = owns_workers
        self._interrupted = False
        self._store: CheckpointStore | None = None
        self._earlier: Checkpoint | None = None
        self._next_checkpoint_at = 0.0
        self._audits_saved = 0

    def __enter__(self) -> Self:
        job, refusals = self._job, Counter[str]()
        self._began_at = self._ended_at = time.monotonic()
        with ExitStack() as stack:
            if self._recovery.state_dir is not None:
                store = stack.enter_context(closing(CheckpointStore(self._recovery.state_dir)))
                self._store, self._earlier = store, store.load(job.spec, self._shards)
            self._roster = Roster(self._shards, self._earlier.fingerprints if self._earlier else {})
            self.shard_names = self._roster.names
            self._progress = Progress(self._roster, job.spec.solver.tol)
            self._driver = Driver(job, self._roster, self._progress, self._recovery.deadline)
            if self._earlier:
                self._progress.adopt(self._earlier.fit)
            workers = WorkerApi(self._roster, job.spec.reading, job.target, refusals)
            operators = OperatorApi(self.status, lambda: self.fit)
            self.address = stack.enter_context(serve(self._listen, workers, operators, refusals))
            stack.callback(self._roster.disconnect)
            if self._metrics.metrics_port:
                from master_service.metrics import MasterCollector
                from piag_core.wire.monitoring import serve_metrics

                collector = MasterCollector(self._progress, refusals, self._store)
                # Ready at once: an orchestrator sends workers only to a master that is.
                stack.enter_context(serve_metrics(self._metrics, collector, lambda: True))
            self._resources = stack.pop_all()
        log.info("listening on %s for %d shard(s)", self.address, self._shards)
        return self

    def __exit__(self, *error: object) -> None:
        self._resources.close()

    def status(self) -> JobStatus:
        return self._progress.status()

    def costs(self) -> Costs:
        started_at = self._driver.started_at or self._ended_at
        tallies = [seat.tally for seat in self._roster.seats()]
        return Costs(
            load_seconds=started_at - self._began_at,
            solve_seconds=self._ended_at - started_at,
            bytes_sent=sum(tally.bytes_sent for tally in tallies),
            bytes_received=sum(tally.bytes_received for tally in tallies),
        )

    def interrupt(self) -> None:
        """Have `run` save what there is and return. Safe in a signal handler."""
        self.halt(Halt("interrupted", _INTERRUPTED))

    def halt(self, cause: Halt | PiagError) -> None:
        """End `run` early, from any thread: with the best model, or else with that error."""
        self._driver.halt(cause)

    def run(self, observers: Sequence[Observer] = (), out: Path | None = None) -> Fit:
        """Take the job to its end, write its model to `out`, and only then show it as ended."""
        try:
            if self._earlier and self._earlier.answers(self._job.spec):
                fit = self._recall(self._earlier.fit, out)
            else:
                fit = self._publish(self._solve(observers), out)
        except Exception as error:
            reason = str(error) if isinstance(error, PiagError) else "an error in the master"
            self._progress.ending = "failed", reason
            self._dismiss(reason, failed=True)
            raise
        self._dismiss(fit.outcome.message, failed=False)
        return fit

    def _publish(self, fit: Fit, out: Path | None) -> Fit:
        self.fit, outcome = fit, fit.outcome
        self._progress.adopt(fit)
        self._driver.warn(fit.warnings)
        if out is not None:
            Model(fit).save(out)
        converged = outcome.status == "converged"
        self._progress.ending = "converged" if converged else "stopped", outcome.message
        return fit

    def _dismiss(self, reason: str, *, failed: bool) -> None:
        # A master that is told to stop is often started again, and then needs its workers.
        if not (self._interrupted and self._store and not self._owns_workers):
            self._roster.finish(reason, failed=failed)

    def _recall(self, fit: Fit, out: Path | None) -> Fit:
        """The result of a job that had ended, unless a worker shows that the data has changed."""

        def all_confirmed() -> object:
            if name := self._roster.disputed:
                raise InputError(
                    f"--state-dir holds a job that ended with other data in shard {name}; "
                    "give another folder to start a new one"
                )
            return self._roster.descriptions()

        if self._owns_workers:
            try:
                self._driver.wait_for(all_confirmed)
            except Halt as halt:
                raise PiagError(str(halt)) from halt
        log.warning("this job had ended already; its result comes from --state-dir")
        self._publish(fit, out)
        self._driver.deadline = min(self._driver.deadline, _RECALL_SECONDS)
        with suppress(Halt):
            self._driver.wait_for(all_confirmed)
        return fit

    def _solve(self, observers: Sequence[Observer]) -> Fit:
        earlier = self._earlier
        if earlier:
            log.warning("continuing from the checkpoint at step %d", earlier.fit.outcome.steps)
        resume = earlier.snapshot if earlier else None
        try:
            fit = self._driver.run(observers, resume, self._save_if_due)
        except Halt as halt:
            self._interrupted = halt.status == "interrupted"
            best = self._job.abandon(halt.status, str(halt)) if self._progress.audits else None
            if best is None and earlier is not None:
                outcome = replace(earlier.fit.outcome, status=halt.status, message=str(halt))
                return replace(earlier.fit, outcome=outcome)
            if best is None:
                raise PiagError(f"{halt} There is no model yet.") from halt
            fit = best
        finally:
            self._ended_at = time.monotonic()
        if self._store is not None:
            self._store.save(self._checkpoint(fit)).result()
        return fit

    def _save_if_due(self) -> None:
        store, audits = self._store, self._progress.audits
        if store is None or audits == self._audits_saved or store.busy:
            return
        if time.monotonic() < self._next_checkpoint_at:
            return
        if fit := self._job.abandon("interrupted", _INTERRUPTED):
            store.save(self._checkpoint(fit))
            self._audits_saved = audits
            self._next_checkpoint_at = time.monotonic() + self._recovery.checkpoint_interval

    def _checkpoint(self, fit: Fit) -> Checkpoint:
        fingerprints = {seat.name: seat.fingerprint or "" for seat in self._roster.seats()}
        return Checkpoint(fit, fingerprints, self._job.snapshot())
