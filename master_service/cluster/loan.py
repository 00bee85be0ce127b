"""The roster of a job that borrows its workers, and so can lose none of them by a fault."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import grpc

from master_service.roster import Roster, exit_message
from master_service.seats import Link, Offer, OtherData, Refusal, Seat, ShardFailure
from piag_core.coordination.transport import Arrival
from piag_core.errors import PiagError
from piag_core.optim.exchange import Report

_MAX_DEATHS = 3
"""Of a shard's workers with no report in between. By then it is the job that kills them."""


@dataclass(frozen=True)
class Terms:
    """What a job asks of the cluster."""

    shards: Sequence[str]
    suits: Callable[[Offer], bool]
    """Whether a worker would serve the rows that the job is of."""
    attend: Callable[[], None]
    """The cluster's own business, for which the job lends its thread between steps."""


class Loan(Roster):
    """Where the master of one job refuses a worker, this sends it back to the lobby."""

    def __init__(self, terms: Terms, fingerprints: Mapping[str, str], greeting: bytes) -> None:
        super().__init__(len(terms.shards), fingerprints)
        self._seats |= {name: Seat(name) for name in terms.shards if name not in self._seats}
        self._terms, self._greeting = terms, greeting
        self._expelled: dict[str, tuple[str, PiagError]] = {}
        """The shard and the fault of each instance that the job will not have back."""
        self._lost: defaultdict[str, set[str]] = defaultdict(set)
        """The instances that each shard has lost since its last report."""
        self._farewells: list[tuple[Link, bytes]] = []
        """An EXIT ends a worker of the first release, so it is held back until `close`."""

    def borrow(self, link: Link) -> None:
        """Seat the link if the job wants it."""
        if self._wants(link):
            self.join(link, self._greeting)

    def expect(self, link: Link) -> None:
        """Its worker is still busy with what the last job asked, and so is not missing."""
        if self._wants(link):
            self._seats[link.shard].coming.add(link)

    def forget(self, link: Link) -> None:
        """Expect it no longer."""
        if seat := self._seats.get(link.shard):
            seat.coming.discard(link)
            self.inbox.put(None)

    def expel(self, seat: Seat, link: Link, cause: PiagError) -> None:
        """Go on with the shard's other workers, or fail if it has none."""
        if self.disputed == seat.name:
            cause = OtherData("its data has changed since the job began")
        with self._lock:
            if link not in seat.links:
                return
            self._expelled[link.instance] = seat.name, cause
            self._release(link, exit_message(str(cause), failed=True))
        self.leave(seat, link)

    def leave(self, seat: Seat, link: Link) -> None:
        was_seated = link in seat.links
        super().leave(seat, link)
        with self._lock:
            if not was_seated or seat.links:
                return
            causes = [cause for shard, cause in self._expelled.values() if shard == seat.name]
            self._lost[seat.name].add(link.instance)
            if not causes and len(self._lost[seat.name]) >= _MAX_DEATHS:
                death = f"its worker has died {_MAX_DEATHS} times in a row under this job"
                causes = [PiagError(f"{death}; see its log, or give it more memory")]
            if causes:
                self._failure = self._failure or ShardFailure(seat.name, causes[-1])
        self.inbox.put(None)

    def reported(self, seat: Seat, link: Link, report: Report, compute_seconds: float) -> None:
        self._lost.pop(seat.name, None)
        super().reported(seat, link, report, compute_seconds)

    def failed(self, seat: Seat, link: Link, cause: PiagError) -> None:
        try:
            super().failed(seat, link, cause)
        except Refusal:
            self.expel(seat, link, cause)

    def receive(self, timeout: float) -> list[Arrival]:
        self._terms.attend()
        return super().receive(timeout)

    def close(self, *, is_over: bool) -> None:
        """Give every worker back. If the job is to run again, none is told to go."""
        self.finish("it has been stopped", failed=False)
        again = Refusal(grpc.StatusCode.UNAVAILABLE, "the job will go on later")
        for link, message in self._farewells:
            link.post(message if is_over else again)
            link.post(None)

    def _wants(self, link: Link) -> bool:
        is_welcome = link.shard in self._seats and link.instance not in self._expelled
        return is_welcome and self._exit_message is None and self._terms.suits(link.offer)

    def _can_do_without(self, seat: Seat, link: Link) -> bool:
        """Others are waiting, so a job never waits for a worker that might do better."""
        return len(seat.links) > 1

    def _release(self, link: Link, message: bytes) -> None:
        link.is_released = True
        if link.offer.stays:
            link.post(message)
        else:
            self._farewells.append((link, message))
