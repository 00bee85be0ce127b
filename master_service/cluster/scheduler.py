"""Which job runs next: the oldest whose shards are all here."""

import logging
import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from queue import SimpleQueue

from master_service.cluster.ledger import Entry, Local
from master_service.cluster.membership import Membership
from master_service.cluster.order import Order
from master_service.cluster.turn import Premises, Turn
from master_service.job_run import INTERRUPTED
from master_service.progress import Standing
from master_service.seats import Offer
from master_service.status import EXIT_CODES, JobState, JobStatus
from piag_core.coordination.deadline import WATCH_SECONDS
from piag_core.coordination.inbox import take_all
from piag_core.errors import PiagError

_CANCELLED = "The job was cancelled."
_GRACE_SECONDS = 5.0
"""For a worker to come back before its job gives way. One that is alive dials every 3 s."""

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
        self._attended_at = self._gave_way_at = -math.inf
        self._whole_at = 0.0
        """When the running job last had all its shards."""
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
            self._interrupt(turn)
        self._news.put(None)

    def run(self, after_turn: Callable[[], object] = lambda: None) -> None:
        """`after_turn` is called once nothing here refers to the job's vectors any more."""
        while not self._is_stopping:
            self.members.save()
            with self._lock:
                turn = self.turn = self._next_turn()
            if turn is None:
                take_all(self._news, WATCH_SECONDS)
                continue
            if self._is_stopping:
                self._interrupt(turn)
            log.info("job %s starts on %s", turn.entry.id, ", ".join(turn.entry.shards))
            status = turn.take(self.lobby.present())
            with self._lock:
                self._conclude(turn, status)
            del turn
            after_turn()
        if self._premises.own_store is None:
            for entry in self.ledger.unfinished():
                self._end(entry.status, "cancelled", "The master was stopped, and keeps no queue.")

    def missing(self, entry: Entry) -> str:
        """What keeps a job from starting, in words, apart from the jobs ahead of it."""
        return self._missing(entry, self.lobby.present())

    def _interrupt(self, turn: Turn) -> None:
        if self._premises.own_store is None:
            turn.halt(INTERRUPTED)
        else:
            turn.pause()

    def _missing(self, entry: Entry, present: Mapping[str, Offer]) -> str:
        return self.members.missing(entry.shards or entry.only, entry.settings, present)

    def _next_turn(self) -> Turn | None:
        # One look decides both whether and on what a job starts, however workers come and go.
        present, now = self.lobby.present(), time.monotonic()
        before, self._held_up_since = self._held_up_since, {}
        ready, stranded = [], []
        for entry in self.ledger.unfinished():
            if entry.is_cancelled:
                self._end(entry.status, "cancelled", _CANCELLED)
            elif not (missing := self._missing(entry, present)):
                ready.append(entry)
            elif entry.shards:
                stranded.append(entry)
            else:
                self._hold_up(entry, missing, before.get(entry.id, now))
        if ready:
            return self._begin(min(ready, key=lambda entry: not entry.shards), present)
        # A job that has run before waits in a turn, where its own deadline can end it with a model.
        if stranded and now - self._gave_way_at > _GRACE_SECONDS:
            return self._begin(stranded[0], present)
        return None

    def _hold_up(self, entry: Entry, missing: str, since: float) -> None:
        self._held_up_since[entry.id], deadline = since, self._premises.recovery.deadline
        if time.monotonic() - since > deadline:
            advice = "Fit on the others with --only, or drop a shard with `piag retire`."
            message = f"Waited {deadline:g} s (--deadline) for {missing}. {advice}"
            self._end(entry.status, "failed", message)

    def _begin(self, entry: Entry, present: Mapping[str, Offer]) -> Turn:
        if not entry.shards:
            shards, notes = self.members.take(entry.only, present)
            entry = replace(entry, shards=tuple(shards), notes=tuple(notes))
        self._whole_at = time.monotonic()
        return Turn(entry, self._premises, self._attend)

    def _attend(self) -> None:
        """Keep up with the sites during a turn, and end one that only holds others up."""
        turn, now = self.turn, time.monotonic()
        if now - self._attended_at < WATCH_SECONDS or turn is None or turn.run is None:
            return
        self._attended_at = now
        self.members.save()
        others = (entry for entry in self.ledger.unfinished() if entry.id != turn.entry.id)
        ready = [entry for entry in others if not self.missing(entry)]
        for entry in ready:
            self._held_up_since.pop(entry.id, None)
        if not turn.run.roster.missing():
            self._whole_at = now
        elif ready and now - self._whole_at > _GRACE_SECONDS:
            log.warning("job %s lacks a shard, and gives way to job %s", turn.entry.id, ready[0].id)
            self._gave_way_at = now
            turn.pause()

    def _conclude(self, turn: Turn, status: JobStatus) -> None:
        entry, store = self.ledger.find(status.job_id), turn.store
        self.last_standing = turn.run.standing if turn.run else None
        is_cut_short = turn.halted is not None and status.exit_code != 0
        if is_cut_short and entry.is_cancelled:
            self._end(status, "cancelled", _CANCELLED)
        elif is_cut_short and turn.is_paused:
            self.ledger.amend(entry.id, crashes=0)
        else:
            self.ledger.end(status)
        if store is not None:
            self.checkpoint_failures, store.failures = self.checkpoint_failures + store.failures, 0
            self.checkpointed_at = store.saved_at or self.checkpointed_at
        self.turn = None

    def _end(self, status: JobStatus, state: JobState, message: str, code: int = 0) -> None:
        exit_code = code or EXIT_CODES[state]
        self.ledger.end(replace(status, state=state, message=message, exit_code=exit_code))
