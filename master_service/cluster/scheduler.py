"""Which job runs next: the oldest whose shards are all here."""

import logging
import threading
import time
from dataclasses import replace
from queue import SimpleQueue

from master_service.cluster.ledger import Entry, Local
from master_service.cluster.membership import Membership
from master_service.cluster.order import Order
from master_service.cluster.turn import Premises, Turn
from master_service.job_run import INTERRUPTED
from master_service.progress import Standing
from master_service.status import EXIT_CODES, JobState, JobStatus
from piag_core.coordination.deadline import WATCH_SECONDS
from piag_core.coordination.inbox import take_all
from piag_core.errors import PiagError

_CANCELLED = "The job was cancelled."

log = logging.getLogger(__name__)


class Scheduler:
    """`run` takes the jobs one at a time, on the calling thread. Any thread may call the rest."""

    def __init__(self, premises: Premises, members: Membership, news: SimpleQueue[None]) -> None:
        """`news` gets an item whenever a job may have become able to start."""
        self.ledger, self.lobby, self.members = premises.ledger, premises.lobby, members
        self.turn: Turn | None = None
        self.last_standing: Standing | None = None
        self.checkpoint_failures = 0
        self.checkpointed_at: float | None = None
        """These three are of the turns that are over."""
        self._premises, self._news = premises, news
        self._lock = threading.Lock()
        self._held_up_since: dict[str, float] = {}
        self._is_stopping = False

    def submit(self, order: Order, key: str = "", local: Local | None = None) -> Entry:
        self.members.check(order.only)
        entry = self.ledger.add(order, key, local)
        log.info("job %s is queued: %s", entry.id, entry.command or "all defaults")
        self._news.put(None)
        return entry

    def turn_down(self, error: PiagError) -> None:
        """Put a failed job in the history, for a job file that makes none."""
        with self._lock:
            entry = self.ledger.add(Order(), "", Local())
            self._end(entry.status, "failed", str(error), error.exit_code)

    def cancel(self, job_id: str) -> None:
        with self._lock:
            if self.turn is not None and self.turn.entry.id == job_id:
                self.ledger.amend(job_id, is_cancelled=True)
                self.turn.halt(_CANCELLED)
            else:
                self._end(self.ledger.find(job_id).status, "cancelled", _CANCELLED)

    def retire(self, shard: str) -> None:
        self.members.retire(shard, self.lobby.present())
        log.warning("shard %s is retired: jobs now wait for %d", shard, self.members.size)
        self._news.put(None)

    def stop(self) -> None:
        """Have `run` save what there is and return. Safe in a signal handler."""
        self._is_stopping = True
        if turn := self.turn:
            turn.halt(INTERRUPTED)
        self._news.put(None)

    def run(self) -> None:
        while not self._is_stopping:
            self.members.save()
            with self._lock:
                turn = self.turn = self._next_turn()
            if turn is None:
                take_all(self._news, WATCH_SECONDS)
                continue
            if self._is_stopping:
                turn.halt(INTERRUPTED)
            log.info("job %s starts on %s", turn.entry.id, ", ".join(turn.entry.shards))
            status = turn.take(self.lobby.present())
            with self._lock:
                self._conclude(turn, status)
            del turn  # With it go the job's vectors, which may be gigabytes.
        if self._premises.own_store is None:
            for entry in self.ledger.unfinished():
                self._end(entry.status, "cancelled", "The master was stopped, and keeps no queue.")

    def missing(self, entry: Entry) -> str:
        """What keeps a job from starting, in words, apart from the jobs ahead of it."""
        if entry.shards:
            return ""  # It has run before, and its own deadline can end it with a model.
        settings = entry.local.settings if entry.local else ""
        return self.members.missing(entry.only, settings, self.lobby.present())

    def _next_turn(self) -> Turn | None:
        now, deadline = time.monotonic(), self._premises.recovery.deadline
        before, self._held_up_since = self._held_up_since, {}
        ready = []
        for entry in self.ledger.unfinished():
            if entry.is_cancelled:
                self._end(entry.status, "cancelled", _CANCELLED)
            elif not (missing := self.missing(entry)):
                ready.append(entry)
            elif (
                now - self._held_up_since.setdefault(entry.id, before.get(entry.id, now)) > deadline
            ):
                advice = "Fit on the others with --only, or drop a shard with `piag retire`."
                message = f"Waited {deadline:g} s (--deadline) for {missing}. {advice}"
                self._end(entry.status, "failed", message)
        return self._begin(min(ready, key=lambda entry: not entry.shards)) if ready else None

    def _begin(self, entry: Entry) -> Turn | None:
        if entry.shards:
            return Turn(entry, self._premises)
        # One look decides both whether and on what the job starts, however workers come and go.
        present = self.lobby.present()
        if self.members.missing(entry.only, entry.local.settings if entry.local else "", present):
            return None
        shards, notes = self.members.take(entry.only, present)
        return Turn(replace(entry, shards=tuple(shards), notes=tuple(notes)), self._premises)

    def _conclude(self, turn: Turn, status: JobStatus) -> None:
        entry, store = self.ledger.find(status.job_id), turn.store
        self.last_standing = turn.run.standing if turn.run else None
        is_cut_short = turn.halted is not None and status.exit_code != 0
        if is_cut_short and entry.is_cancelled:
            self._end(status, "cancelled", _CANCELLED)
        elif is_cut_short and self._premises.own_store is not None:
            self.ledger.amend(entry.id, crashes=0)  # The next master goes on with it.
        else:
            self.ledger.end(status)
        if store is not None:
            self.checkpoint_failures, store.failures = self.checkpoint_failures + store.failures, 0
            self.checkpointed_at = store.saved_at or self.checkpointed_at
        self.turn = None

    def _end(self, status: JobStatus, state: JobState, message: str, code: int = 0) -> None:
        exit_code = code or EXIT_CODES[state]
        self.ledger.end(replace(status, state=state, message=message, exit_code=exit_code))
