"""How long a job has gone without one of its shards."""

import math

from piag_core.optim.events import AuditEvent, Observer
from piag_core.optim.outcome import Status

WATCH_SECONDS = 0.25
"""While a shard is missing, the time is added up this often."""


class Halt(Exception):
    """The job cannot go on, through no fault of its own."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Deadline(Observer):
    """Adds up the time without some shard since the last audit, in which all took part.

    A worker's return only pauses the clock, or one that crashes while loading, over and over,
    would hold the job for ever.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.missing = ""
        self._waited = 0.0
        self._watched_at = -math.inf

    @property
    def left(self) -> float:
        return self.seconds - self._waited

    def on_audit(self, event: AuditEvent) -> None:
        self.reset()

    def reset(self) -> None:
        self._waited = 0.0

    def watch(self, missing: str, now: float) -> None:
        """Note who is missing now, and raise `Halt` if that has gone on for too long."""
        if self.missing:
            # After a long step, the shard may have been back for nearly all of it.
            self._waited += min(now - self._watched_at, 2 * WATCH_SECONDS)
        self.missing, self._watched_at = missing, now
        if missing and self.left <= 0:
            raise Halt("shard_lost", f"Waited {self.seconds:g} s (--deadline) for {missing}.")
