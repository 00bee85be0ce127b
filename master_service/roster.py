"""Who serves each shard. The streams and the thread that makes the steps meet here."""

import logging
import math
import threading
import time
from collections.abc import Mapping
from queue import SimpleQueue

import grpc
import numpy as np

from master_service.seats import MAX_LINKS, Link, Refusal, Seat, ShardFailure
from piag_core.coordination.inbox import take_all
from piag_core.coordination.transport import Arrival
from piag_core.data.description import Description
from piag_core.errors import InputError, PiagError
from piag_core.optim.exchange import Report, Request
from piag_core.optim.queries import Covariance
from piag_core.shard import Plan, Profile
from piag_core.wire.failures import OutOfMemory
from piag_core.wire.records import encodable, write_record
from piag_core.wire.steps import encode_request
from piag_core.wire.v1.worker_pb2 import Exit, JoinResponse

_NO_COVARIANCE = (
    "its worker gives no covariance, because the site bars Hessians or runs an older release of "
    "piag; change that there, or fit without --std-errors"
)

log = logging.getLogger(__name__)


class Roster:
    """The gRPC `Transport`. It keys state by shard names, which the plan or a checkpoint fixes."""

    def __init__(self, expected: int, fingerprints: Mapping[str, str]) -> None:
        self.expected = expected
        self.inbox: SimpleQueue[Arrival] = SimpleQueue()
        self.names: list[str] = []
        """Of the shards, sorted, once all are described."""
        self.plan: Plan | None = None
        self.disputed: str | None = None
        """The last shard for which a worker came with other data."""
        self.needs_covariance = False
        """Whether a worker that does not offer that query is of no use. Set before the plan."""
        self._lock = threading.Lock()
        self._seats = {name: Seat(name, known) for name, known in fingerprints.items()}
        self._numbered = self.seats() if fingerprints else []
        self._plan_message = b""
        self._exit_message: bytes | None = None
        self._failure: ShardFailure | None = None

    def seats(self) -> list[Seat]:
        """In order of name, which is the order in which the job numbers its shards."""
        with self._lock:
            return sorted(self._seats.values(), key=lambda seat: seat.name)

    def missing(self) -> str:
        """The shards that have no worker, in words; empty if there are none."""
        seats = self.seats()
        names = [seat.name for seat in seats if seat.state == "missing"]
        parts = [f"shard{'s' * (len(names) > 1)} {', '.join(names)}"] if names else []
        if unseen := self.expected - len(seats):
            here = ", ".join(seat.name for seat in seats if seat.state != "missing")
            aside = f" (connected: {here})" if here else ""
            parts.append(f"{unseen} of {self.expected} shard(s) to connect{aside}")
        return " and ".join(parts)

    # Called by the streams.

    def join(self, link: Link, greeting: bytes) -> Seat | None:
        """Seat `link` and send it `greeting`; or tell it that the job is over, and return None."""
        with self._lock:
            if self._exit_message is not None:
                self._dismiss(link, self._exit_message)
                return None
            seat = self._seats.get(link.shard) or self._add_seat(link.shard)
            for old in [old for old in seat.links if old.instance == link.instance]:
                seat.drop(old)
                old.post(Refusal(grpc.StatusCode.ABORTED, "this worker has opened a newer stream"))
            if len(seat.links) >= MAX_LINKS:
                raise Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, "too many claim this shard")
            seat.links.append(link)
            link.place = self, seat
            seat.tally.connections += 1
            seat.send(link, greeting)
        log.info("shard %s joined from %s", link.shard, link.peer)
        self.inbox.put(None)
        return seat

    def leave(self, seat: Seat, link: Link) -> None:
        with self._lock:
            if link not in seat.links:
                return
            seat.drop(link)
            if not self._numbered and not any(other.described for other in seat.links):
                seat.fingerprint = seat.description = None
            lost = seat.state == "missing"
        if lost:
            # One that leaves before it is ready has met bad input, and says so itself.
            level = logging.WARNING if link.ready else logging.INFO
            log.log(level, "shard %s is missing: its worker at %s has gone", seat.name, link.peer)
        self.inbox.put(None)

    def described(self, seat: Seat, link: Link, description: Description) -> None:
        with self._lock:
            if link not in seat.links:
                return
            if seat.fingerprint not in (None, description.fingerprint):
                self.disputed = seat.name
                raise Refusal(
                    grpc.StatusCode.FAILED_PRECONDITION,
                    f"the job knows shard {seat.name} with other data; give this worker the same "
                    "rows or another --shard, or start a new job with a new --state-dir",
                )
            seat.fingerprint = description.fingerprint
            seat.description = seat.description or description
            link.described = True
            if self.plan is not None:
                seat.send(link, self._plan_message)
        self.inbox.put(None)

    def profiled(self, seat: Seat, link: Link, profile: Profile) -> None:
        if self.needs_covariance and Covariance.name not in link.offer.queries:
            self.failed(seat, link, InputError(_NO_COVARIANCE))
            return
        with self._lock:
            if link not in seat.links:
                return
            if seat.profile is None:
                seat.profile = profile
            elif not _same_rows(seat.profile, profile):
                raise Refusal(
                    grpc.StatusCode.FAILED_PRECONDITION,
                    f"shard {seat.name} has other columns or weights than it had before",
                )
            rival = seat.holder
            link.ready = True
            seat.ask_holder()
        if rival is not None:
            log.warning(
                "shard %s is claimed from both %s and %s; the newer serves, the other stands by",
                *(seat.name, rival.peer, link.peer),
            )
        self.inbox.put(None)

    def reported(self, seat: Seat, link: Link, report: Report, compute_seconds: float) -> None:
        now = time.monotonic()
        with self._lock:
            seat.tally.compute.add(compute_seconds)
            seat.tally.round_trip.add(now - link.asked_at)
            first = seat.take_answer(link)
        if first:
            self.inbox.put((report, now))

    def failed(self, seat: Seat, link: Link, cause: PiagError) -> None:
        """Ask `link` for less, or refuse it, or else have `receive` end the job."""
        with self._lock:
            if link not in seat.links:
                return
            if isinstance(cause, OutOfMemory) and seat.ask_for_less(link, str(cause)):
                return
            if self._can_do_without(seat, link):
                log.warning("the worker of shard %s at %s failed: %s", seat.name, link.peer, cause)
                raise Refusal(
                    grpc.StatusCode.FAILED_PRECONDITION,
                    f"the job goes on with another worker of shard {seat.name}, or waits for one",
                )
            self._failure = self._failure or ShardFailure(seat.name, cause)
        self.inbox.put(None)

    # Called by the thread that makes the steps.

    def descriptions(self) -> dict[str, Description] | None:
        """Every shard's, once all are in. From then on no other name or data is admitted."""
        with self._lock:
            seats = sorted(self._seats.items())
            known = {name: seat.description for name, seat in seats if seat.description}
            if len(known) < self.expected:
                return None
            self._numbered = [seat for _, seat in seats]
            self.names[:] = known
            return known

    def announce(self, plan: Plan) -> None:
        message = JoinResponse()
        write_record(plan, message.plan)
        with self._lock:
            self.plan, self._plan_message = plan, message.SerializeToString()
            for seat in self._numbered:
                for link in seat.links:
                    if link.described:
                        seat.send(link, self._plan_message)

    def profiles(self) -> list[Profile] | None:
        """Every shard's, once all are in."""
        known = [seat.profile for seat in self._numbered if seat.profile]
        return known if len(known) == self.expected else None

    def ask(self, request: Request) -> None:
        if not np.isfinite(request.point).all():
            # A worker would rightly refuse the point, and all that it could report is an overflow.
            zeros = np.zeros(len(request.point))
            overflow = Report(request.shard, request.step, math.inf, zeros, None, request.ticket)
            self.inbox.put((overflow, time.monotonic()))
            return
        encoded = encode_request(request)
        with self._lock:
            self._numbered[request.shard].open(request, encoded)

    def receive(self, timeout: float) -> list[Arrival]:
        arrivals = take_all(self.inbox, timeout)
        if self._failure is not None:
            raise self._failure
        return arrivals

    def note_delays(self, delays: Mapping[int, int]) -> None:
        for shard, delay in delays.items():
            self._numbered[shard].tally.delay.add(delay)

    def finish(self, reason: str, *, failed: bool) -> None:
        """Signal EXIT to every worker, and to any that comes later."""
        with self._lock:
            self._exit_message = exit_message(reason, failed=failed)
            for seat in self._seats.values():
                seat.abandon()
                while seat.links:
                    self._dismiss(seat.links.pop(), self._exit_message)

    def disconnect(self) -> None:
        """End every stream without EXIT, so that the workers wait for the next master."""
        with self._lock:
            for seat in self._seats.values():
                while seat.links:
                    seat.links.pop().post(
                        Refusal(grpc.StatusCode.UNAVAILABLE, "it is shutting down")
                    )

    def _can_do_without(self, seat: Seat, link: Link) -> bool:
        return seat.can_do_without(link)

    def _dismiss(self, link: Link, message: bytes) -> None:
        self._release(link, message)
        if link.shard in self._seats:
            self._seats[link.shard].dismissed = True

    def _release(self, link: Link, message: bytes) -> None:
        link.is_released = True
        link.post(message)
        link.post(None)

    def _add_seat(self, name: str) -> Seat:
        if len(self._seats) == self.expected:
            # Until the names are fixed, a newcomer may take the place of a shard that has left.
            vacant = next((seat for seat in self._seats.values() if not seat.links), None)
            if self._numbered or vacant is None:
                raise Refusal(
                    grpc.StatusCode.FAILED_PRECONDITION,
                    f"the job has its {self.expected} shard(s), and {name} is not among them; "
                    "check --shard, and the master's --shards and --state-dir",
                )
            del self._seats[vacant.name]
        self._seats[name] = Seat(name)
        return self._seats[name]


def exit_message(reason: str, *, failed: bool) -> bytes:
    return JoinResponse(exit=Exit(message=encodable(reason), failed=failed)).SerializeToString()


def _same_rows(first: Profile, second: Profile) -> bool:
    # Another machine may sum the weights in another order.
    same_weight = math.isclose(first.weight, second.weight, rel_tol=1e-9)
    return same_weight and np.array_equal(first.columns, second.columns)
