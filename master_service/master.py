"""A job's life on the master: resume, run, save, tell the workers, and serve the result."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from master_service.checkpoints import CERTIFIER, Checkpoint, CheckpointStore
from master_service.driver import Driver
from master_service.identity import Identity, digest_options
from master_service.operator_api import OperatorApi
from master_service.options import RecoveryOptions
from master_service.progress import Standing
from master_service.reruns import fallen_short, prevailing
from master_service.roster import Roster
from master_service.seats import ShardFailure
from master_service.server import serve
from master_service.status import JobStatus
from master_service.worker_api import WorkerApi
from piag_core import limits
from piag_core.coordination.autosave import Autosave
from piag_core.coordination.deadline import Halt
from piag_core.errors import InputError, PiagError
from piag_core.job.contract import HasCode, Job
from piag_core.job.result import Fit
from piag_core.model import Model, load_model
from piag_core.optim.events import Observer
from piag_core.wire.address import Address
from piag_core.wire.fragments import fragment_seconds
from piag_core.wire.options import ListenOptions, MetricsOptions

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
        """The job's model, once it has ended."""
        self._job = job
        self._shards = shards
        self._listen = listen
        self._recovery = recovery or RecoveryOptions()
        self._metrics = metrics or MetricsOptions()
        self._owns_workers = owns_workers
        self._interrupted = False
        self._store: CheckpointStore | None = None
        self._earlier: Checkpoint | None = None
        self._code: str | None = ""

    def __enter__(self) -> Self:
        job, refusals = self._job, Counter[str]()
        self._began_at = self._ended_at = time.monotonic()
        with ExitStack() as stack:
            if self._recovery.state_dir is not None:
                store = stack.enter_context(closing(CheckpointStore(self._recovery.state_dir)))
                self._store, self._earlier = store, store.load(job.spec, self._shards)
            # Workers that end with their master can never be asked which job they are from.
            if isinstance(job, HasCode) and (self._store or not self._owns_workers):
                self._code = job.code_digest()
            self._identity = self._identify()
            self._roster = Roster(self._shards, self._earlier.fingerprints if self._earlier else {})
            self.shard_names = self._roster.names
            self._standing = Standing(self._roster, job.spec.solver.tol)
            self._driver = Driver(job, self._roster, self._standing, self._recovery.deadline)
            if self._earlier:
                self._standing.count_from((self._earlier.snapshot or self._earlier.fit).outcome)
            seconds = fragment_seconds(self._listen.keepalive)
            workers = WorkerApi(
                self._roster,
                job.spec.reading,
                job.target,
                refusals,
                seconds,
                self._identity,
                has_state=self._store is not None,
            )
            operators = OperatorApi(self.status, lambda: self.fit)
            self.address = stack.enter_context(serve(self._listen, workers, operators, refusals))
            stack.callback(operators.see_off)
            stack.callback(self._roster.disconnect)
            if self._metrics.metrics_port:
                from master_service.metrics import MasterCollector
                from piag_core.wire.monitoring import serve_metrics

                collector = MasterCollector(self._standing, refusals, self._store)
                # Ready at once: an orchestrator sends workers only to a master that is.
                stack.enter_context(serve_metrics(self._metrics, collector, lambda: True))
            self._resources = stack.pop_all()
        log.info("listening on %s for %d shard(s)", self.address, self._shards)
        return self

    def __exit__(self, *error: object) -> None:
        self._resources.close()

    def status(self) -> JobStatus:
        return replace(self._standing.status(), job_id=self._identity.id)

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
        earlier = self._earlier
        try:
            if earlier and earlier.answers(self._job.spec, self._code):
                fit = self._recall(earlier.fit, out)
            else:
                if earlier and earlier.fit.outcome.status == "converged":
                    self._confirm_data()
                fit = self._conclude(*self._solve(observers), out)
        except ShardFailure as failure:
            # The user of `piag fit` named files, and never a shard.
            reason = str(failure.cause if self._owns_workers else failure)
            self._standing.ending = "failed", reason
            # The cause may quote a cell, which is not for the other sites to see.
            self._dismiss(f"shard {failure.shard} failed; the master's log says why", failed=True)
            raise type(failure.cause)(reason) from None
        except Exception as error:
            reason = str(error) if isinstance(error, PiagError) else "an error in the master"
            self._standing.ending = "failed", reason
            self._dismiss(reason, failed=True)
            raise
        self._dismiss(fit.outcome.message, failed=False)
        return fit

    def _identify(self) -> Identity:
        digest = digest_options(self._job.spec, self._shards, self._code)
        return self._store.identify(self._earlier, digest) if self._store else Identity.draw(digest)

    def _conclude(self, ending: Fit, kept: Fit, out: Path | None) -> Fit:
        """Publish how this run ended, with a finished model that it has not bettered, if any."""
        if kept is ending:
            return self._publish(ending, ending, out)
        if self._earlier and self._earlier.is_trusted(self._code):
            return self._publish(fallen_short(kept, ending, trusted=True), kept, out)
        unproved = fallen_short(kept, ending, trusted=False)
        return self._publish(unproved, unproved, None if out and _holds(out, kept) else out)

    def _publish(self, fit: Fit, model: Fit, out: Path | None) -> Fit:
        """Show `fit` as the end of this run, and serve and write `model`."""
        self.fit, outcome = model, fit.outcome
        self._standing.adopt(fit)
        self._driver.warn(fit.warnings)
        if out is not None:
            Model(model).save(out)
        converged = outcome.status == "converged"
        self._standing.ending = "converged" if converged else "stopped", outcome.message
        return fit

    def _dismiss(self, reason: str, *, failed: bool) -> None:
        # A master that is told to stop is often started again, and then needs its workers.
        if not (self._interrupted and self._store and not self._owns_workers):
            self._roster.finish(reason, failed=failed)

    def _recall(self, fit: Fit, out: Path | None) -> Fit:
        """The result of a job that had ended, once it is known to be that of this data."""
        self._confirm_data()
        self._driver.plan()
        log.warning("this job had ended already; its result comes from --state-dir")
        return self._publish(fit, fit, out)

    def _confirm_data(self) -> None:
        """Wait until every shard has shown the fingerprint that it had when the job ended."""

        def all_confirmed() -> object:
            if name := self._roster.disputed:
                raise InputError(
                    f"--state-dir holds a job that ended with other data in shard {name}; "
                    "give another folder to start a new one"
                )
            return self._roster.descriptions()

        log.info("--state-dir holds a result; waiting for every shard to confirm its data")
        try:
            self._driver.wait_for(all_confirmed)
        except Halt as halt:
            self._interrupted = halt.status == "interrupted"
            raise PiagError(
                f"{halt} The result in --state-dir is untouched, and is given out only once every "
                "shard has confirmed its data; start the master again with all its workers."
            ) from halt

    def _solve(self, observers: Sequence[Observer]) -> tuple[Fit, Fit]:
        """How this run ends, and the model that the job then has."""
        earlier = self._earlier
        if earlier:
            log.warning("continuing from the checkpoint at step %d", self._standing.steps)
        resume = earlier.snapshot if earlier else None
        autosave = Autosave(self._save_so_far, self._recovery.checkpoint_interval, time.monotonic)
        try:
            fit = self._driver.run([autosave, *observers], resume, autosave.save_if_due)
        except Halt as halt:
            self._interrupted = halt.status == "interrupted"
            best = self._job.abandon(halt.status, str(halt)) if self._standing.audits else None
            if best is None:
                return self._without_an_audit(halt)
            fit = best
        finally:
            self._ended_at = time.monotonic()
        if self._store is None:
            return fit, fit
        checkpoint = self._checkpoint(fit)
        self._store.save(checkpoint).result()
        return fit, checkpoint.fit

    def _without_an_audit(self, halt: Halt) -> tuple[Fit, Fit]:
        """As `_solve`, for a run that has nothing to show but its checkpoint."""
        if self._earlier is None:
            raise PiagError(f"{halt} There is no model yet.") from halt
        stored, message = self._earlier.fit, str(halt)
        if self._roster.descriptions() is None:
            if name := self._roster.disputed:
                raise InputError(
                    f"{halt} A worker came with other data for shard {name} than --state-dir "
                    "was made with; give it the same rows, or the master another folder."
                ) from halt
            message += " The model is the one in --state-dir; not every shard confirmed its data."
        outcome = replace(stored.outcome, status=halt.status, message=message)
        ending = replace(stored, spec=self._job.spec, outcome=outcome)
        return ending, stored if stored.outcome.status == "converged" else ending

    def _save_so_far(self) -> bool:
        store = self._store
        if (
            store is None
            or store.busy
            or not (fit := self._job.abandon("interrupted", _INTERRUPTED))
        ):
            return False
        store.save(self._checkpoint(fit))
        return True

    def _checkpoint(self, fit: Fit) -> Checkpoint:
        fingerprints = {seat.name: seat.fingerprint or "" for seat in self._roster.seats()}
        snapshot, job_id = self._job.snapshot(), self._identity.id
        latest = Checkpoint(fit, fingerprints, snapshot, CERTIFIER, self._code, job_id)
        return prevailing(self._earlier, latest)


def _holds(out: Path, fit: Fit) -> bool:
    """Whether the file is the model that an earlier run wrote for `fit`."""
    try:
        return load_model(out).fit.outcome == fit.outcome
    except InputError:
        return False
