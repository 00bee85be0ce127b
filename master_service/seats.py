"""One shard's place in the job, and the streams that claim it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import grpc

from master_service.status import ShardState, ShardStatus
from master_service.tallies import ShardTally
from piag_core.data.description import Description
from piag_core.optim.exchange import Request
from piag_core.shard import Profile
from piag_core.wire.fragments import Cutter, Joiner
from piag_core.wire.v1.worker_pb2 import JoinResponse


class Refusal(Exception):
    """Ends a stream with a gRPC status."""

    def __init__(self, code: grpc.StatusCode, reason: str) -> None:
        super().__init__(reason)
        self.code = code


Post: TypeAlias = Callable[[bytes | Refusal | None], object]
"""Queues a message, or the end of the stream. Any thread may call it, and it never waits."""


@dataclass(eq=False)
class Link:
    """One worker's stream."""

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

    @property
    def holder(self) -> Link | None:
        return next((link for link in reversed(self.links) if link.ready), None)

    @property
    def state(self) -> ShardState:
        if self.dismissed:
            return "done"
        if not self.links:
            return "missing"
        return "ready" if self.holder else "loading"

    def send(self, link: Link, message: bytes) -> None:
        self.tally.bytes_sent += len(message)
        link.post(link.cutter.begin(message))

    def open(self, request: Request, message: bytes) -> None:
        """Keep `request` until it is answered, for whichever link holds the seat."""
        self._open, self._open_since = (request, message), time.monotonic()
        self.ask_holder()

    def ask_holder(self) -> None:
        link = self.holder
        if self._open and link and link.asked is None:
            link.asked, message = self._open
            link.asked_at = time.monotonic()
            self.send(link, message)

    def settle(self, link: Link) -> bool:
        """Note that `link` has answered. False if another link did so first."""
        first = self._open is not None and self._open[0] is link.asked
        link.asked = None
        if first:
            self._open = None
        else:
            self.ask_holder()
        return first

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
        )
