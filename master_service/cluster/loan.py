"""The roster of a job that borrows its workers, and so can lose none of them by a fault."""

import logging
from collections.abc import Mapping, Sequence

from master_service.roster import Roster, exit_message
from master_service.seats import Link, OtherData, Seat, ShardFailure
from piag_core.errors import PiagError

log = logging.getLogger(__name__)


class Loan(Roster):
    """Where the master of one job refuses a worker, this sends it back to the lobby."""

    def __init__(
        self, names: Sequence[str], fingerprints: Mapping[str, str], greeting: bytes
    ) -> None:
        super().__init__(len(names), fingerprints)
        self._seats |= {name: Seat(name) for name in names if name not in self._seats}
        self._greeting = greeting
        self._expelled: dict[str, tuple[str, PiagError]] = {}
        """The shard and the fault of each instance that the job will not have back."""

    def borrow(self, link: Link) -> None:
        """Seat the link if the job wants it."""
        is_wanted = link.shard in self._seats and link.instance not in self._expelled
        if is_wanted and self._exit_message is None:
            self.join(link, self._greeting)

    def expel(self, seat: Seat, link: Link, reason: str) -> None:
        """Go on with the shard's other workers, or fail if it has none."""
        cause = PiagError(reason)
        if self.disputed == seat.name:
            cause = OtherData("its data has changed since the job began")
        with self._lock:
            if link not in seat.links:
                return
            self._expelled[link.instance] = seat.name, cause
            self._release(link, exit_message(str(cause), failed=True))
        self.leave(seat, link)

    def leave(self, seat: Seat, link: Link) -> None:
        super().leave(seat, link)
        with self._lock:
            causes = [cause for shard, cause in self._expelled.values() if shard == seat.name]
            if causes and not seat.links:
                self._failure = self._failure or ShardFailure(seat.name, causes[-1])
        self.inbox.put(None)

    def _can_do_without(self, seat: Seat, link: Link) -> bool:
        """Others are waiting, so a job never waits for a worker that might do better."""
        return len(seat.links) > 1

    def _release(self, link: Link, message: bytes) -> None:
        link.is_released = True
        link.post(message)
        if not link.offer.stays:
            link.post(None)
