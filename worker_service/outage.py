"""How long a worker has gone without a master that it could get work done for."""

import logging
import math
import random
import time

from piag_core.errors import PiagError

_FIRST_PAUSE_SECONDS = 0.05
"""A stream that broke by chance is opened again almost at once."""
_LONGEST_PAUSE_SECONDS = 3.0
"""So a master that starts has its workers this soon."""
_REMINDER_SECONDS = 30
"""Between two lines of the log about one outage."""

log = logging.getLogger(__name__)


class Outage:
    """It lasts until there is progress. A join only stops its clock, since it may lead nowhere."""

    def __init__(self, master: str) -> None:
        self._master = master
        self._waited = 0.0
        self._counted_to = time.monotonic()
        self._logged_at = -math.inf
        self._pause = _FIRST_PAUSE_SECONDS

    def excuse(self) -> None:
        """The time since the last count was spent with a master."""
        self._counted_to = time.monotonic()

    def forgive(self) -> None:
        """The job is over, and the wait for it says nothing of the next."""
        self._waited = 0.0

    def count(self) -> None:
        """The time since the last count was spent dialling."""
        now = time.monotonic()
        self._waited += now - self._counted_to
        self._counted_to = now

    def note(self, cause: str, deadline: float) -> None:
        self.count()
        now = time.monotonic()
        if self._waited >= deadline:
            raise PiagError(f"no master at {self._master} for {deadline:g} s (--deadline): {cause}")
        if now - self._logged_at >= _REMINDER_SECONDS:
            self._logged_at = now
            log.warning("no master at %s: %s; trying again", self._master, cause)

    def next_pause(self) -> float:
        """Doubling, with jitter, so that the workers of a restarted master do not come at once."""
        pause, self._pause = self._pause, min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
        return pause * random.uniform(0.5, 1)
