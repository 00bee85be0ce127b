"""The shards of a cluster, and the streams of their workers in and between jobs."""

import logging
import threading
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

import grpc

from master_service.cluster.loan import Loan
from master_service.cluster.membership import Membership
from master_service.identity import Identity
from master_service.seats import MAX_LINKS, Link, Offer, Refusal
from master_service.streams import WorkerStreams
from master_service.worker_api import LEFT_FROM_ANOTHER_JOB
from piag_core.errors import PiagError
from piag_core.wire.protocol import ProtocolError
from piag_core.wire.v1.worker_pb2 import JoinResponse, Standby

_STANDBY = JoinResponse(standby=Standby()).SerializeToString()

log = logging.getLogger(__name__)


class Lobby(WorkerStreams):
    """`on_change` is called, on the event loop, when a worker has come or gone."""

    def __init__(
        self,
        members: Membership,
        refusals: Counter[str],
        fragment_seconds: float,
        on_change: Callable[[], object],
    ) -> None:
        super().__init__(members.size, refusals, fragment_seconds)
        self._members, self._on_change = members, on_change
        self._lock = threading.Lock()
        self._links: list[Link] = []
        self._loan: Loan | None = None

    def present(self) -> dict[str, Offer]:
        """The shards that have a worker, each with the offer of its newest."""
        links = [link for link in list(self._links) if link.offer.stays or not link.is_released]
        return {link.shard: link.offer for link in links}

    def lend(self, loan: Loan) -> None:
        """Give a job its workers: those that are here, and those that come until `take_back`."""
        with self._lock:
            self._loan = loan
            for link in self._links:
                if not link.is_released:
                    loan.borrow(link)
                elif link.offer.stays:
                    loan.expect(link)

    def take_back(self, *, is_over: bool) -> None:
        with self._lock:
            loan, self._loan = self._loan, None
        if loan is not None:
            loan.close(is_over=is_over)

    def disconnect(self) -> None:
        """End every stream, so that the workers wait for the next master."""
        for link in list(self._links):
            link.post(Refusal(grpc.StatusCode.UNAVAILABLE, "it is shutting down"))

    def _admit(self, link: Link, served: Identity | None) -> None:
        if served is not None:
            raise Refusal(grpc.StatusCode.FAILED_PRECONDITION, LEFT_FROM_ANOTHER_JOB)
        with self._lock:
            rivals = [old for old in self._links if old.shard == link.shard]
            former = next((old for old in rivals if old.instance == link.instance), None)
            if former is None and len(rivals) >= MAX_LINKS:
                raise Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, "too many claim this shard")
            self._members.note({*self.present(), link.shard})
            self._links = [*(old for old in self._links if old is not former), link]
            if former is None:
                log.info("shard %s is here, from %s", link.shard, link.peer)
            elif former.post is not link.post:
                former.post(Refusal(grpc.StatusCode.ABORTED, "this worker has a newer stream"))
            if link.offer.stays:
                link.post(_STANDBY)
            if self._loan is not None:
                self._loan.borrow(link)
                if former is not None:
                    self._loan.forget(former)
        self._on_change()

    def _see_out(self, link: Link) -> None:
        with self._lock, suppress(ValueError):
            self._links.remove(link)
            if self._loan is not None:
                self._loan.forget(link)
            if link.place is None:
                log.warning("the worker of shard %s at %s has gone", link.shard, link.peer)
        super()._see_out(link)
        self._on_change()

    def _receive(self, link: Link, data: bytes) -> None:
        try:
            super()._receive(link, data)
        except Exception as error:
            if link.place is None:
                raise
            loan, seat = link.place
            assert isinstance(loan, Loan)
            if isinstance(error, ProtocolError | Refusal):
                cause = str(self._refuse(error, link, link.peer))
            else:
                log.exception("a message of shard %s has met an error in the master", link.shard)
                cause = f"an error in the master ({type(error).__name__}); see its log"
            loan.expel(seat, link, PiagError(cause))
