"""When a checkpoint is due."""

import math
from collections.abc import Callable

from piag_core.optim.events import AuditEvent, Observer


class Autosave(Observer):
    """Only an audit adds to what a checkpoint holds. `save` says whether it could start one."""

    def __init__(
        self, save: Callable[[], bool], interval: float, clock: Callable[[], float]
    ) -> None:
        self._save, self._interval, self._clock = save, interval, clock
        self._has_news = False
        self._due_at = -math.inf

    def on_audit(self, event: AuditEvent) -> None:
        self._has_news = True

    def save_if_due(self) -> None:
        """Call it between steps, where the job's state is whole."""
        if self._has_news and self._clock() >= self._due_at and self._save():
            self._has_news, self._due_at = False, self._clock() + self._interval
