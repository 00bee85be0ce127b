"""One shard's place in the job, and the streams that claim it."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import grpc

from master_service.status import ShardState, ShardStatus
from master_service.tallies import ShardTally
from piag_core.data.description import Description
from piag_core.errors import InputError, PiagError
from piag_core.optim.exchange import Request
from piag_core.optim.queries import Gradient, Hessian
from piag_core.shard import Profile
from piag_core.wire.fragments import Cutter, Joiner
from piag_core.wire.steps import encode_request
from piag_core.wire.v1.worker_pb2 import JoinResponse

if TYPE_CHECKING:
    from master_service.roster import Roster

MAX_LINKS = 8
"""For one shard. Streams of dead workers count until a ping finds them out."""
_MAX_LOSSES = 2
"""Of one request, before it is made smaller. One may be chance, and `piag fit` allows no third."""

log = logging.getLogger(__name__)


class Refusal(Exception):
    """Ends a stream with a gRPC status."""

    def __init__(self, code: grpc.StatusCode, reason: str) -> None:
        super().__init__(reason)
        self.code = code


class ShardFailure(Exception):
    """A worker has failed, and the job has no other to hope for."""

    def __init__(self, shard: str, cause: PiagError) -> None:
        super().__init__(f"shard {shard}: {cause}")
        self.shard, self.cause = shard, cause


class OtherData(InputError):
    """A shard does not hold the rows with which its job began."""


Post: TypeAlias = Callable[[bytes | Refusal | None], object]
"""Queues a message, or the end of the stream. Any thread may call it, and it never waits."""


@dataclass(frozen=True)
class Offer:
    """What a worker says of itself in its Hello. The defaults are those of the first release."""

    datasets: frozenset[str] = frozenset({""})
    queries: frozenset[str] = frozenset({Gradient.name, Hessian.name})
    stays: bool = False
    settings: str = ""

    def follows(self, settings: str) -> bool:
        """False if the worker has read another version of the job file than the one with these."""
        return not settings or self.settings in ("", settings)


@dataclass(eq=False)
class Link:
    """One worker's stream, for the length of one job."""

    shard: str
    instance: str
    peer: str
    post: Post
    described: bool = False
    ready: bool = False
    """It has sent its profile, and can be asked for gradients."""
    asked: Request | None = None
    asked_at: float = 0.0
    cutter: Cutter = field(default_factory=lambda: Cutter(JoinResponse))
    joiner: Joiner = field(default_factory=Joiner)
    offer: Offer = field(default_factory=Offer)
    place: "tuple[Roster, Seat] | None" = None
    """In the job that it has joined."""
    is_released: bool = False
    """It has been sent EXIT. If its worker stays, the same stream goes on as a new link."""


@dataclass(eq=False)
class Seat:
    """Of several links, the newest that is ready serves. The others stand by, unasked.

    Nobody is turned out, so two workers that claim one shard have nothing to fight over, and a
    replacement need not wait until the old stream is known to be dead.
    """

    name: str
    fingerprint: str | None = None
    description: Description | None = None
    profile: Profile | None = None
    links: list[Link] = field(default_factory=list)
    dismissed: bool = False
    """A worker of this shard has been told that the job is over."""
    tally: ShardTally = field(default_factory=ShardTally)
    _open: tuple[Request, bytes] | None = None
    _open_since: float = 0.0
    _losses: int = 0
    """Streams that have ended with the open request unanswered."""
    _is_first_order: bool = False
    coming: set[Link] = field(default_factory=set)
    """Of a cluster's last job. Their workers will join once they have done what it asked."""

    @property
    def holder(self) -> Link | None:
        return next((link for link in reversed(self.links) if link.ready), None)

    @property
    def state(self) -> ShardState:
        if self.dismissed:
            return "done"
        if not self.links:
            return "loading" if self.coming else "missing"
        return "ready" if self.holder else "loading"

    def send(self, link: Link, message: bytes) -> None:
        self.tally.bytes_sent += len(message)
        link.post(link.cutter.begin(message))

    def open(self, request: Request, message: bytes) -> None:
        """Keep `request` until it is answered, for whichever link holds the seat."""
        self._open, self._open_since, self._losses = (request, message), time.monotonic(), 0
        if self._is_first_order:
            self._shrink()
        self.ask_holder()

    def drop(self, link: Link) -> None:
        """Take `link` away. What it was asked goes to the next, and smaller if it keeps failing."""
        self.links.remove(link)
        if self._open and self._open[0] is link.asked:
            self._losses += 1
            if self._losses >= _MAX_LOSSES:
                self._forgo_hessians(f"it was lost {self._losses} times while asked for one")
        self.ask_holder()

    def can_do_without(self, link: Link) -> bool:
        """Whether another worker may get past the point at which `link` has failed, or once did."""
        if any(other is not link for other in self.links):
            return True
        if link.described:
            return not link.ready and self.profile is not None
        return self.fingerprint is not None

    def ask_for_less(self, link: Link, reason: str) -> bool:
        """Take back what `link` was asked, if that has a smaller form."""
        if link.asked is None or not link.asked.is_second_order:
            return False
        link.asked = None
        self._forgo_hessians(reason)
        self.ask_holder()
        return True

    def _forgo_hessians(self, reason: str) -> None:
        """If the open request is of second order, make it and all later ones smaller."""
        if self._shrink():
            self._is_first_order = True
            log.warning("shard %s is asked for no more Hessians: %s", self.name, reason)

    def _shrink(self) -> bool:
        if self._open is None or not self._open[0].is_second_order:
            return False
        smaller = self._open[0].first_order()
        self._open = smaller, encode_request(smaller)
        return True

    def ask_holder(self) -> None:
        link = self.holder
        if self._open and link and link.asked is None:
            if self._open[0].query.name not in link.offer.queries:
                self._forgo_hessians("its worker does not offer them")
            link.asked, message = self._open
            link.asked_at = time.monotonic()
            self.send(link, message)

    def take_answer(self, link: Link) -> bool:
        """Note that `link` has answered. False if another link did so first."""
        first = self._open is not None and self._open[0] is link.asked
        link.asked = None
        if first:
            self._open = None
        else:
            self.ask_holder()
        return first

    settle = take_answer
    """Its name in the first release."""

    def abandon(self) -> None:
        self._open = None

    def status(self) -> ShardStatus:
        return ShardStatus(
            name=self.name,
            state=self.state,
            rows=self.description.rows if self.description else 0,
            reports=self.tally.round_trip.count,
            delay_mean=self.tally.delay.mean,
            delay_deviation=self.tally.delay.deviation,
            silent_seconds=time.monotonic() - self._open_since if self._open else 0.0,
            compute_seconds=self.tally.compute.mean,
            round_trip_seconds=self.tally.round_trip.mean,
            bytes_sent=self.tally.bytes_sent,
            bytes_received=self.tally.bytes_received,
        )
