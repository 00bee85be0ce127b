"""One run of a job on a master: resume, step, save, publish, and tell the workers."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic

from master_service.checkpoints import CERTIFIER, Checkpoint, CheckpointStore
from master_service.driver import Driver
from master_service.options import RecoveryOptions
from master_service.progress import Standing
from master_service.reruns import fallen_short, prevailing
from master_service.roster import Roster
from master_service.seats import OtherData, ShardFailure
from master_service.status import EXIT_CODES, Costs, JobStatus
from piag_core.coordination.autosave import Autosave
from piag_core.coordination.coordinator import R
from piag_core.coordination.deadline import Halt
from piag_core.data.description import EDITION
from piag_core.data.recoding import means_the_same
from piag_core.errors import InputError, PiagError
from piag_core.job.contract import Job, Task
from piag_core.job.result import Fit
from piag_core.model import Model, load_model
from piag_core.optim.events import Observer

INTERRUPTED = "The job was stopped before it had ended."
_IN_THE_LOG = "the master's log says why"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Saved:
    """Where a job keeps its checkpoints, and what an earlier run has left there."""

    store: CheckpointStore | None = None
    earlier: Checkpoint | None = None
    code: str | None = ""
    """As in a `Checkpoint`, of the job that is to run now."""

    @property
    def fingerprints(self) -> dict[str, str]:
        return self.earlier.fingerprints if self.earlier else {}


class Run(Generic[R]):
    """A task on a roster, and how far it has come. Any thread may ask that, or halt it."""

    def __init__(self, task: Task[R], job_id: str, roster: Roster, deadline: float) -> None:
        self.roster, self.standing = roster, Standing(roster, task.spec.solver.tol)
        self._id = job_id
        self._driver = Driver(task, roster, self.standing, deadline)
        self._began_at = time.monotonic()
        self._ended_at: float | None = None

    def status(self) -> JobStatus:
        status, costs = self.standing.status(), self.costs()
        return replace(
            status,
            job_id=self._id,
            exit_code=EXIT_CODES.get(status.state),
            load_seconds=costs.load_seconds,
            solve_seconds=costs.solve_seconds,
        )

    def costs(self) -> Costs:
        until = self._ended_at or time.monotonic()
        started_at = self._driver.started_at or until
        tallies = [seat.tally for seat in self.roster.seats()]
        return Costs(
            load_seconds=started_at - self._began_at,
            solve_seconds=until - started_at,
            bytes_sent=sum(tally.bytes_sent for tally in tallies),
            bytes_received=sum(tally.bytes_received for tally in tallies),
        )

    def halt(self, cause: Halt | PiagError) -> None:
        """End the run early: with the best model, or else with that error."""
        self._driver.halt(cause)


class JobRun(Run[Fit]):
    logs_warnings = True

    def __init__(
        self,
        job: Job,
        job_id: str,
        roster: Roster,
        recovery: RecoveryOptions,
        saved: Saved,
        *,
        owns_workers: bool = False,
        notes: Sequence[str] = (),
    ) -> None:
        """`notes` are warnings for the model, of what the job itself cannot know."""
        super().__init__(job, job_id, roster, recovery.deadline)
        roster.needs_covariance = job.spec.std_errors is not None
        self.fit: Fit | None = None
        """The job's model, once it has ended."""
        self._job, self._notes = job, notes
        self._checkpoint_interval = recovery.checkpoint_interval
        self._store, self._earlier, self._code = saved.store, saved.earlier, saved.code
        self._owns_workers = owns_workers
        self._interrupted = False
        if self._earlier:
            self.standing.count_from((self._earlier.snapshot or self._earlier.fit).outcome)

    def run(self, observers: Sequence[Observer] = (), out: Path | None = None) -> Fit:
        """Take the job to its end, write its model to `out`, and only then show it as ended."""
        earlier = self._earlier
        try:
            has_ended = earlier and earlier.answers(self._job.spec, self._code)
            if earlier and (has_ended or earlier.fit.outcome.status == "converged"):
                self._confirm_data()
                self._forget_if_misread()
            if has_ended and self._earlier:
                fit = self._recall(self._earlier.fit, out)
            else:
                fit = self._conclude(*self._solve(observers), out)
        except ShardFailure as failure:
            # The user of `piag fit` named files, and never a shard.
            reason = str(failure.cause if self._owns_workers else failure)
            self.standing.ending = "failed", reason
            # The cause may quote a cell, which is not for the other sites to see.
            self._dismiss(f"shard {failure.shard} failed; {_IN_THE_LOG}", failed=True)
            raise type(failure.cause)(reason) from None
        except Exception as error:
            reason = str(error) if isinstance(error, PiagError) else "an error in the master"
            self.standing.ending = "failed", reason
            self._dismiss(_IN_THE_LOG if self._may_quote_a_site(error) else reason, failed=True)
            raise
        finally:
            self._ended_at = self._ended_at or time.monotonic()
        # The outcome's message may name a feature, and so a value of another site's text column.
        self._dismiss(f"its fit has ended ({fit.outcome.status})", failed=False)
        return fit

    def _may_quote_a_site(self, error: Exception) -> bool:
        """The master knows of cells and paths only from the descriptions of files."""
        described = (seat.description for seat in self.roster.seats())
        has_heard = any(each and each.kind != "custom" for each in described)
        return has_heard and not isinstance(error.__cause__, Halt)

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
        notes = [note for note in self._notes if note not in model.warnings]
        fit, model = (replace(each, warnings=(*notes, *each.warnings)) for each in (fit, model))
        self.fit, outcome = model, fit.outcome
        self.standing.adopt(fit)
        if self.logs_warnings:
            self._driver.warn(fit.warnings)
        if out is not None:
            Model(model).save(out)
        converged = outcome.status == "converged"
        self.standing.ending = "converged" if converged else "stopped", outcome.message
        return fit

    def _dismiss(self, reason: str, *, failed: bool) -> None:
        # A master that is told to stop is often started again, and then needs its workers.
        if not (self._interrupted and self._store and not self._owns_workers):
            self.roster.finish(reason, failed=failed)

    def _recall(self, fit: Fit, out: Path | None) -> Fit:
        """The result of a job that had ended, which is known to be that of this data."""
        self._driver.plan()
        log.warning("this job had ended already; its result comes from --state-dir")
        return self._publish(fit, fit, out)

    def _forget_if_misread(self) -> None:
        """The same cells may make other features under today's rules, and so another problem."""
        stored = self._earlier.fit if self._earlier else None
        if stored is None or stored.schema.kind != "table" or stored.schema.edition >= EDITION:
            return
        imputes = stored.spec.reading.missing == "impute"
        if not means_the_same(stored.schema, self._driver.plan().schema, imputes):
            log.warning("an older release coded these columns otherwise, so the fit starts again")
            self._earlier = None

    def _confirm_data(self) -> None:
        """Wait until every shard has shown the fingerprint that it had when the job ended."""

        def all_confirmed() -> object:
            if name := self.roster.disputed:
                raise OtherData(
                    f"--state-dir holds a job that ended with other data in shard {name}; "
                    "give another folder to start a new one"
                )
            return self.roster.descriptions()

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
        if self._earlier:
            log.warning("continuing from the checkpoint at step %d", self.standing.steps)
        autosave = Autosave(self._save_so_far, self._checkpoint_interval, time.monotonic)
        try:
            self._forget_if_misread()
            resume = self._earlier.snapshot if self._earlier else None
            fit = self._driver.run([autosave, *observers], resume, autosave.save_if_due)
        except Halt as halt:
            self._interrupted = halt.status == "interrupted"
            best = self._job.abandon(halt.status, str(halt)) if self.standing.audits else None
            if best is None:
                return self._without_an_audit(halt)
            fit = best
        finally:
            self._ended_at = time.monotonic()
        if self._store is None:
            return fit, fit
        checkpoint = self.checkpoint(fit)
        self._store.save(checkpoint).result()
        return fit, checkpoint.fit

    def _without_an_audit(self, halt: Halt) -> tuple[Fit, Fit]:
        """As `_solve`, for a run that has nothing to show but its checkpoint."""
        if self._earlier is None:
            raise PiagError(f"{halt} There is no model yet.") from halt
        stored, message = self._earlier.fit, str(halt)
        if self.roster.descriptions() is None:
            if name := self.roster.disputed:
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
            or not (fit := self._job.abandon("interrupted", INTERRUPTED))
        ):
            return False
        store.save(self.checkpoint(fit))
        return True

    def checkpoint(self, fit: Fit) -> Checkpoint:
        fingerprints = {seat.name: seat.fingerprint or "" for seat in self.roster.seats()}
        snapshot, job_id = self._job.snapshot(), self._id
        latest = Checkpoint(fit, fingerprints, snapshot, CERTIFIER, self._code, job_id)
        return prevailing(self._earlier, latest)


def _holds(out: Path, fit: Fit) -> bool:
    """Whether the file is the model that an earlier run wrote for `fit`."""
    try:
        return load_model(out).fit.outcome == fit.outcome
    except InputError:
        return False
