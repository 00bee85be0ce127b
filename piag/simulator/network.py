"""The transport that stands in for the network: it carries messages in order of simulated time."""

import copy
import heapq
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from piag.simulator.delays import Delays
from piag.simulator.faults import Fault
from piag_core.coordination.link_speed import triangle
from piag_core.coordination.transport import Arrival
from piag_core.data.description import Description
from piag_core.errors import InputError
from piag_core.job.contract import Job
from piag_core.optim.exchange import Report, Request
from piag_core.optim.queries import Covariance, Hessian, Products
from piag_core.shard import Plan, Profile, Shard

_DIGITS = 9
"""Times are kept to the nanosecond, so that rounding does not part replies that should tie."""
_NUMBER_BYTES = 8


@dataclass
class Clock:
    """Simulated seconds since the start. Observers may read it, or call it."""

    now: float = 0.0

    def __call__(self) -> float:
        return self.now

    def after(self, seconds: float) -> float:
        """The time so much later."""
        return round(self.now + seconds, _DIGITS)


class MasterCrash(Exception):
    """Ends a coordinator. By the time that it is raised, the next one may start."""


@dataclass
class _Link:
    """The stream between the master and one worker."""

    shard: Shard
    round_trip: Callable[[], float]
    uplink: float = math.inf
    """In bytes a second."""
    working_on: Request | None = None
    silent_until: float = 0.0
    gone_until: float = 0.0
    last_report: Report | None = None


class Network:
    """A `Transport`. Time passes only in `receive`."""

    def __init__(
        self,
        job: Job,
        shards: Mapping[str, Shard],
        delays: Delays,
        clock: Clock,
        faults: Sequence[Fault],
        uplinks: Mapping[str, float] | None = None,
    ) -> None:
        self._reading, self._target, self._clock = job.spec.reading, job.target, clock
        self._links = {
            name: _Link(shard, partial(next, delays.round_trips(index, name), math.nan))
            for index, (name, shard) in enumerate(shards.items())
        }
        for name, uplink in (uplinks or {}).items():
            self._links[name].uplink = uplink
        self._numbered = list(self._links.values())
        self._profiles: list[Profile] | None = None
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._arrived: list[Arrival] = []
        self._crashes = 0
        self._master_is_down = False
        for fault in faults:
            self._after(fault.at, partial(self._strike, fault))

    def descriptions(self) -> dict[str, Description]:
        links = self._links.items()
        return {name: link.shard.describe(self._reading, self._target) for name, link in links}

    def announce(self, plan: Plan) -> None:
        self._profiles = [link.shard.prepare(plan) for link in self._numbered]

    def profiles(self) -> list[Profile] | None:
        return self._profiles

    def ask(self, request: Request) -> None:
        link = self._numbered[request.shard]
        # A copy, by which a reply to this sending is told from one to an earlier sending.
        link.working_on = copy.copy(request)
        wait = max(link.silent_until - self._clock.now, 0.0)
        seconds = wait + link.round_trip() + _reply_bytes(request) / link.uplink
        self._after(seconds, partial(self._reply, link, link.working_on))

    def receive(self, timeout: float) -> list[Arrival]:
        clock, events = self._clock, self._events
        until = max(clock.after(timeout), clock.after(10.0**-_DIGITS))
        clock.now = max(clock.now, min(until, events[0][0] if events else until))
        while events and events[0][0] <= clock.now:
            heapq.heappop(events)[-1]()
        arrived, self._arrived = self._arrived, []
        return arrived

    def missing(self) -> str:
        names = [name for name, link in self._links.items() if link.gone_until > self._clock.now]
        return f"shard{'s' * (len(names) > 1)} {', '.join(names)}" if names else ""

    def _after(self, seconds: float, action: Callable[[], None]) -> None:
        if not 0 <= seconds < math.inf:
            raise InputError(f"a simulated delay must be finite and not negative; got {seconds!r}")
        heapq.heappush(self._events, (self._clock.after(seconds), next(self._order), action))

    def _reply(self, link: _Link, request: Request) -> None:
        if link.working_on is not request:
            return
        if link.silent_until > self._clock.now:
            self._after(link.silent_until - self._clock.now, partial(self._reply, link, request))
            return
        link.working_on, link.last_report = None, link.shard.evaluate(request)
        self._arrived.append((link.last_report, self._clock.now))

    def _strike(self, fault: Fault) -> None:
        if self._master_is_down:
            return
        if fault.shard is None:
            self._crash_master(fault.seconds)
            return
        link = self._links[fault.shard]
        if fault.kind == "duplicate":
            if link.last_report is not None:
                self._after(fault.seconds, partial(self._repeat, link.last_report, self._crashes))
            return
        link.silent_until = max(link.silent_until, self._clock.after(fault.seconds))
        if fault.kind == "worker_crash":
            link.gone_until = link.silent_until
            self._arrived.append(None)
            if link.working_on is not None:
                self.ask(link.working_on)

    def _repeat(self, report: Report, crashes: int) -> None:
        # A stream ends with its master, so no report reaches the next one.
        if crashes == self._crashes:
            self._arrived.append((report, self._clock.now))

    def _crash_master(self, seconds: float) -> None:
        self._crashes, self._master_is_down = self._crashes + 1, True
        self._arrived.clear()
        for link in self._numbered:
            link.working_on = link.last_report = None
        self._after(seconds, self._restart_master)
        # The dead master sees no time pass, so neither its deadline nor its checkpoints act.
        while True:
            time, _, action = heapq.heappop(self._events)
            self._clock.now = max(self._clock.now, time)
            action()

    def _restart_master(self) -> None:
        self._master_is_down = False
        raise MasterCrash


def _reply_bytes(request: Request) -> int:
    """Were none of its numbers zero."""
    numbers = len(request.point)
    match request.query:
        case Hessian(block):
            numbers += triangle(numbers if block is None else len(block))
        case Products(directions):
            numbers += directions.size
        case Covariance(directions) as query:
            numbers += query.n_matrices * (triangle(numbers) + directions.size)
    return _NUMBER_BYTES * numbers
