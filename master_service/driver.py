"""The master's loop of Algorithm 1: wait until a set R of workers return, step, and send."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Sequence
from queue import Empty
from typing import TypeVar

from master_service.progress import Progress
from master_service.roster import Roster
from piag_core.data.description import Description
from piag_core.data.schema import Schema
from piag_core.data.settle import shard_width
from piag_core.job.contract import Job
from piag_core.job.result import Fit, Snapshot
from piag_core.optim.batching import Batching
from piag_core.optim.events import Observer
from piag_core.optim.exchange import Dispatcher, Report
from piag_core.optim.outcome import Status
from piag_core.shard import Plan

T = TypeVar("T")

_WATCH_SECONDS = 0.25
_REMINDER_SECONDS = 15

log = logging.getLogger(__name__)


class Halt(Exception):
    """The job cannot go on, through no fault of its own."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Driver:
    """Everything here but `halt` runs on one thread, so calls to the job never overlap."""

    def __init__(self, job: Job, roster: Roster, progress: Progress, deadline: float) -> None:
        self.started_at: float | None = None
        """When the last shard was ready, on the monotonic clock."""
        self._job = job
        self._roster = roster
        self._progress = progress
        self._deadline = deadline
        self._halt: Exception | None = None
        self._waited = 0.0
        self._was_short = False
        self._watched_at = self._reminded_at = time.monotonic()
        self._audits_seen = 0
        self._warned: set[str] = set()

    def halt(self, cause: Exception) -> None:
        """Have `run` raise `cause` after the step in hand. Safe in a signal handler."""
        self._halt = self._halt or cause
        self._roster.inbox.put(None)

    def run(
        self, observers: Sequence[Observer], resume: Snapshot | None, between: Callable[[], None]
    ) -> Fit:
        """Take the job to its end. `between` is called between steps."""
        roster = self._roster
        roster.announce(self.plan())
        profiles = self.wait_for(roster.profiles)
        log.info("all %d shard(s) are ready", roster.expected)
        self.started_at, self._waited = time.monotonic(), 0.0
        self._progress.running, self._progress.moved_at = True, time.time()
        dispatcher = Dispatcher(self._job.run(profiles, [self._progress, *observers], resume))
        # The paper's method steps on whatever has arrived, and has no use for a wait.
        batching = None if self._job.spec.solver.method == "piag" else Batching(len(profiles))
        requests = dispatcher.start()
        while not dispatcher.done:
            if batching:
                batching.asked((request.shard for request in requests), time.monotonic())
            for request in requests:
                roster.ask(request)
            between()
            requests = dispatcher.deliver(self._gather(batching))
        return dispatcher.result

    def plan(self) -> Plan:
        """Wait until every shard has described itself, and settle the job."""
        descriptions = self.wait_for(self._roster.descriptions)
        for description in descriptions.values():
            self.warn(description.warnings)
        plan = self._job.plan(descriptions)
        for name, description in descriptions.items():
            log.info("shard %s has %s", name, _size(description, plan.schema))
        return plan

    def warn(self, warnings: Iterable[str]) -> None:
        """Log each warning once, although every part of a file repeats it."""
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                log.warning("%s", warning)

    def wait_for(self, answer: Callable[[], T | None]) -> T:
        while (value := answer()) is None:
            self._collect()
        return value

    def _gather(self, batching: Batching | None) -> list[Report]:
        """The set R, after a short wait for reports that are about to arrive. It may be empty."""
        reports: list[Report] = []
        patience = _WATCH_SECONDS
        while patience > 0:
            for report, arrived_at in self._collect(min(patience, _WATCH_SECONDS)):
                reports.append(report)
                if batching:
                    batching.answered(report.shard, arrived_at)
            patience = batching.wait_until() - time.monotonic() if batching and reports else 0
        return reports

    def _collect(self, timeout: float = _WATCH_SECONDS) -> list[tuple[Report, float]]:
        """Sleep until something happens, then take every report that has arrived."""
        inbox = self._roster.inbox
        try:
            arrivals = [inbox.get(timeout=timeout)]
        except Empty:
            arrivals = []
        while not inbox.empty():
            arrivals.append(inbox.get())
        if self._halt is not None:
            raise self._halt
        reports = [arrival for arrival in arrivals if arrival is not None]
        if len(reports) < len(arrivals) or time.monotonic() - self._watched_at >= _WATCH_SECONDS:
            self._watch()
        return reports

    def _watch(self) -> None:
        """Add up the time without some shard since the last audit, in which all took part.

        A worker's return only pauses the clock, or one that crashes while loading, over and over,
        would hold the job for ever.
        """
        now = time.monotonic()
        if self._was_short:
            # After a long step, the shard may have been back for nearly all of it.
            self._waited += min(now - self._watched_at, 2 * _WATCH_SECONDS)
        self._watched_at = now
        if self._audits_seen != self._progress.audits:
            self._audits_seen, self._waited = self._progress.audits, 0.0
        missing = self._roster.missing()
        self._was_short = bool(missing)
        if not missing:
            self._reminded_at = now
            return
        if self._waited >= self._deadline:
            raise Halt("shard_lost", f"Waited {self._deadline:g} s (--deadline) for {missing}.")
        if now - self._reminded_at >= _REMINDER_SECONDS:
            self._reminded_at = now
            left = self._deadline - self._waited
            outlook = f"; giving up in {math.ceil(left)} s" if math.isfinite(left) else ""
            log.warning("waiting for %s%s", missing, outlook)


def _size(shard: Description, schema: Schema) -> str:
    """Its rows and its own width, by which a wrong or cut-off file stands out."""
    if shard.kind == "custom":
        return f"{shard.rows} component(s) of {schema.n_features} variable(s)"
    width = shard_width(shard, schema.index_base) if shard.kind == "indexed" else len(shard.columns)
    return f"{shard.rows} row(s) and {width} column(s)"
