"""A job's turn on the cluster, from its order to its last status."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from master_service.checkpoints import CheckpointStore
from master_service.cluster.ledger import Entry, Ledger, Local
from master_service.cluster.loan import Loan, Terms
from master_service.cluster.lobby import Lobby
from master_service.cluster.order import Order
from master_service.cluster.tasks import ManyClasses, ScoreRun, check_offers, make_job, suits
from master_service.job_run import INTERRUPTED, JobRun, Run, Saved
from master_service.options import RecoveryOptions
from master_service.seats import Offer, OtherData
from master_service.status import EXIT_CODES, JobState, JobStatus
from master_service.streams import greeting
from piag_core.coordination.deadline import Halt
from piag_core.errors import InputError, PiagError
from piag_core.job.contract import HasCode, Job
from piag_core.model import Model
from piag_core.trace import TraceWriter

_FRESH_STARTS = 3
"""For data that changes under a job. More would be a file that never stops changing."""
_MAX_CRASHES = 5
"""At one step. A job that takes the master down each time must not hold the queue for ever."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Premises:
    """What every job borrows."""

    ledger: Ledger
    lobby: Lobby
    recovery: RecoveryOptions
    fragment_seconds: float
    own_store: CheckpointStore | None
    """That of --state-dir itself. The job file's jobs use it, as `piag master` would."""


class Turn:
    """`take` runs on the cluster's thread. Any thread may ask for the status, or halt it."""

    def __init__(self, entry: Entry, premises: Premises, attend: Callable[[], None]) -> None:
        """`attend` is called between steps, and while the job waits."""
        self.entry = entry
        self.run: Run[Any] | None = None
        self.store: CheckpointStore | None = None
        self.halted: Halt | None = None
        self.is_paused = False
        """It has been halted, and is to go on in a later turn."""
        self._premises, self._attend = premises, attend
        self._folder = premises.ledger.folder(entry.id)

    def status(self) -> JobStatus:
        """Never that of an ended job, which is the ledger's to tell."""
        if self.run is None:
            return replace(self.entry.status, state="loading", message="the job is starting")
        status = self.run.status()
        if status.state not in EXIT_CODES:
            return status
        return replace(status, state="running", message="the job is ending", exit_code=None)

    def halt(self, reason: str) -> None:
        """Safe in a signal handler."""
        self.halted = self.halted or Halt("interrupted", reason)
        if self.run is not None:
            self.run.halt(self.halted)

    def pause(self) -> None:
        """Safe in a signal handler."""
        self.is_paused |= self.halted is None
        self.halt(INTERRUPTED)

    def take(self, present: Mapping[str, Offer]) -> JobStatus:
        """Whatever goes wrong is the job's failure, and never the cluster's."""
        try:
            order = self._folder.read_order()
            check_offers(order, {name: present.get(name) for name in self.entry.shards})
            with self._checkpoints() as self.store:
                return self._until_settled(order)
        except PiagError as error:
            return self._ended("failed", str(error), error.exit_code)
        except MemoryError:
            return self._ended("failed", "the master ran out of memory", 1)
        except Exception as error:
            log.exception("job %s has met an error in the master", self.entry.id)
            cause = f"an error in the master ({type(error).__name__}); see its log"
            return self._ended("failed", cause, 1)

    def _until_settled(self, order: Order) -> JobStatus:
        starts_left = _FRESH_STARTS
        while True:
            try:
                return self._score(order) if order.scored else self._fit(order)
            except ManyClasses:
                spec = replace(order.spec, loss="multinomial")
                order = replace(order, spec=spec, any_classes=False)
                self._folder.write_order(order)
            except OtherData as error:
                if not (starts_left := starts_left - 1):
                    raise
                log.warning("job %s starts afresh: %s", self.entry.id, error)
                if self.store is not None:
                    self.store.set_aside()

    def _fit(self, order: Order) -> JobStatus:
        entry, local = self.entry, self.entry.local or Local()
        job = make_job(order, local.problem)
        saved = self._saved(job)
        self._count_start(saved)
        hello = greeting(
            job.spec.reading, job.target, self._fragment_seconds, entry.identity, order.dataset
        )
        loan = Loan(self._terms(order), saved.fingerprints, hello)
        run = JobRun(job, entry.id, loan, self._premises.recovery, saved, notes=entry.notes)
        with ExitStack() as stack:
            trace = local.trace or (order.trace and self._folder.trace)
            observers = [stack.enter_context(TraceWriter(trace, loan.names))] if trace else []
            stack.enter_context(self._borrowing(run, loan))
            run.run(observers, Path(local.out) if local.out else None)
        assert run.fit is not None
        Model(run.fit).save(self._folder.model)
        if self.is_paused and self.store is None:
            with closing(CheckpointStore(self._folder.checkpoints)) as store:
                store.save(run.checkpoint(run.fit))
        return run.status()

    def _score(self, order: Order) -> JobStatus:
        self._count_start(Saved())
        deadline = self._premises.recovery.deadline
        run = ScoreRun(order, self.entry, self._terms(order), deadline, self._fragment_seconds)
        with self._borrowing(run, run.loan):
            run.run(self._folder.scores)
        return self._ended("scored", "The model has been scored.", 0)

    def _terms(self, order: Order) -> Terms:
        return Terms(self.entry.shards, partial(suits, order, self.entry.settings), self._attend)

    @property
    def _fragment_seconds(self) -> float:
        return self._premises.fragment_seconds

    @contextmanager
    def _borrowing(self, run: Run[Any], loan: Loan) -> Iterator[None]:
        self.run = run
        if self.halted is not None:
            run.halt(self.halted)
        begins_again = False
        try:
            self._premises.lobby.lend(loan)
            yield
        except (ManyClasses, OtherData):
            begins_again = True
            raise
        finally:
            self._premises.lobby.take_back(is_over=not (begins_again or self.is_paused))

    @contextmanager
    def _checkpoints(self) -> Iterator[CheckpointStore | None]:
        """Without --state-dir, only a job that has been paused has any."""
        own_store = self._premises.own_store
        if own_store and self.entry.local:
            yield own_store
        elif own_store or self._folder.checkpoints.exists():
            with closing(CheckpointStore(self._folder.checkpoints)) as store:
                yield store
        else:
            yield None

    def _saved(self, job: Job) -> Saved:
        """What there is to go on from. Checkpoints of another job or other shards make room."""
        if self.store is None:
            return Saved()
        try:
            earlier = self.store.load(job.spec, len(self.entry.shards))
            if earlier and sorted(earlier.fingerprints) != sorted(self.entry.shards):
                raise InputError("they are of other shards")
        except InputError as error:
            log.info("job %s sets the checkpoints aside: %s", self.entry.id, error)
            self.store.set_aside()
            earlier = None
        return Saved(self.store, earlier, job.code_digest() if isinstance(job, HasCode) else "")

    def _count_start(self, saved: Saved) -> None:
        earlier, entry = saved.earlier, self.entry
        step = (earlier.snapshot or earlier.fit).outcome.steps if earlier else 0
        crashes = entry.crashes if step == entry.resumed_at else 0
        if crashes >= _MAX_CRASHES:
            raise PiagError(
                f"the master died {crashes} times while it ran this job from step {step}; "
                "it may need more memory"
            )
        self._premises.ledger.amend(
            entry.id, shards=entry.shards, notes=entry.notes, crashes=crashes + 1, resumed_at=step
        )

    def _ended(self, state: JobState, message: str, exit_code: int) -> JobStatus:
        return replace(self.status(), state=state, message=message, exit_code=exit_code)
