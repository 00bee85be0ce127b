"""The coordinator of a master: on the real clock, with a log, and open to signals."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence

from master_service.progress import Standing
from master_service.roster import Roster
from piag_core.coordination.coordinator import Coordinator, R, T
from piag_core.coordination.deadline import Deadline, Halt
from piag_core.data.description import Description
from piag_core.data.schema import Schema
from piag_core.data.settle import shard_width
from piag_core.job.contract import Task
from piag_core.job.result import Snapshot
from piag_core.optim.events import Observer
from piag_core.shard import Plan

__all__ = ["Driver", "Halt", "T"]  # The first release defined all three here.

_REMINDER_SECONDS = 15

log = logging.getLogger(__name__)


class Driver(Coordinator[R]):
    def __init__(self, job: Task[R], roster: Roster, progress: Standing, deadline: float) -> None:
        super().__init__(job, roster, time.monotonic, deadline)
        self.started_at: float | None = None
        """When the last shard was ready, on the monotonic clock."""
        self._roster = roster
        self._progress = progress
        self._missing_since: float | None = None
        self._warned: set[str] = set()

    @property
    def deadline(self) -> float:
        return self._deadline.seconds

    @deadline.setter
    def deadline(self, seconds: float) -> None:
        self._deadline.seconds = seconds

    def halt(self, cause: Exception) -> None:
        """Have `run` raise `cause` after the step in hand. Safe in a signal handler."""
        super().halt(cause)
        self._roster.inbox.put(None)

    def run(
        self,
        observers: Sequence[Observer] = (),
        resume: Snapshot | None = None,
        between: Callable[[], None] = lambda: None,
    ) -> R:
        return super().run([self._progress, *observers], resume, between)

    def plan(self) -> Plan:
        plan = super().plan()
        for name, description in (self._roster.descriptions() or {}).items():
            log.info("shard %s has %s", name, _size(description, plan.schema))
        return plan

    def warn(self, warnings: Iterable[str]) -> None:
        """Log each warning once, although every part of a file repeats it."""
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                log.warning("%s", warning)

    def _on_described(self, descriptions: Mapping[str, Description]) -> None:
        for description in descriptions.values():
            self.warn(description.warnings)

    def _on_ready(self) -> None:
        log.info("all %d shard(s) are ready", self._roster.expected)
        self.started_at = time.monotonic()
        self._progress.running, self._progress.moved_at = True, time.time()

    def _on_watched(self, deadline: Deadline) -> None:
        now = time.monotonic()
        if not deadline.missing or self._missing_since is None:
            self._missing_since = now if deadline.missing else None
        elif now - self._missing_since >= _REMINDER_SECONDS:
            self._missing_since, left = now, deadline.left
            outlook = f"; giving up in {math.ceil(left)} s" if math.isfinite(left) else ""
            log.warning("waiting for %s%s", deadline.missing, outlook)


def _size(shard: Description, schema: Schema) -> str:
    """Its rows and its own width, by which a wrong or cut-off file stands out."""
    if shard.kind == "custom":
        return f"{shard.rows} component(s) of {schema.n_features} variable(s)"
    width = shard_width(shard, schema.index_base) if shard.kind == "indexed" else len(shard.columns)
    # Rows that are read for a fitted model are described without their columns.
    return f"{shard.rows} row(s) and {width} column(s)" if width else f"{shard.rows} row(s)"
