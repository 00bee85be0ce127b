"""The event loop that stands in for the network and for the master's life cycle."""

import copy
import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from piag.simulator.delays import Delays
from piag.simulator.faults import Fault
from piag_core.errors import InputError
from piag_core.job.contract import Job
from piag_core.job.result import Fit, Snapshot
from piag_core.optim.events import Observer
from piag_core.optim.exchange import Dispatcher, Report, Request
from piag_core.shard import Shard

_DIGITS = 9
"""Times are kept to the nanosecond, so that rounding does not part replies that should tie."""


@dataclass
class Clock:
    """Simulated seconds since the start. Observers may read it, or call it."""

    now: float = 0.0

    def __call__(self) -> float:
        return self.now


def simulate(
    job: Job,
    shards: Mapping[str, Shard],
    delays: Delays,
    *,
    observers: Sequence[Observer] = (),
    clock: Clock | None = None,
    step_seconds: float = 0.0,
    faults: Sequence[Fault] = (),
    checkpoint_seconds: float = 0.0,
) -> Fit:
    """Run a fresh `job` to its end. The same arguments give the same run.

    The master takes `step_seconds` over each set of reports; those that arrive meanwhile form the
    next set. It checkpoints at most every `checkpoint_seconds`, and resumes from there.
    """
    for fault in faults:
        if fault.shard is not None and fault.shard not in shards:
            raise InputError(f"a fault names the shard {fault.shard!r}, which the job lacks")
    master = _Master(job, shards, observers, any(f.kind == "master_crash" for f in faults))
    network = _Network(shards, delays, clock or Clock(), master, faults)
    return network.run(step_seconds, checkpoint_seconds)


class _Master:
    """The master's process, and the one checkpoint that outlives it."""

    def __init__(
        self, job: Job, shards: Mapping[str, Shard], observers: Sequence[Observer], may_crash: bool
    ) -> None:
        self.dispatcher: Dispatcher[Fit] | None = None
        self._job, self._shards, self._observers = job, shards, observers
        self._untouched = copy.deepcopy(job) if may_crash else None
        self._checkpoint: Snapshot | None = None

    def start(self) -> list[Request]:
        job, shards = self._job, self._shards
        plan = job.plan(
            {name: s.describe(job.spec.reading, job.target) for name, s in shards.items()}
        )
        profiles = [shard.prepare(plan) for shard in shards.values()]
        self.dispatcher = Dispatcher(job.run(profiles, self._observers, self._checkpoint))
        return self.dispatcher.start()

    def save(self) -> None:
        if self._untouched is not None:
            self._checkpoint = self._job.snapshot() or self._checkpoint

    def crash(self) -> None:
        assert self._untouched is not None
        self._job, self.dispatcher = copy.deepcopy(self._untouched), None


@dataclass
class _Link:
    """The stream between the master and one worker."""

    shard: Shard
    round_trip: Callable[[], float]
    working_on: Request | None = None
    silent_until: float = 0.0
    last_report: Report | None = None


class _Network:
    """Carries requests and reports, in order of time."""

    def __init__(
        self,
        shards: Mapping[str, Shard],
        delays: Delays,
        clock: Clock,
        master: _Master,
        faults: Sequence[Fault],
    ) -> None:
        self._clock, self._master = clock, master
        self._links = [
            _Link(shard, partial(next, delays.round_trips(index, name), math.nan))
            for index, (name, shard) in enumerate(shards.items())
        ]
        self._numbers = {name: index for index, name in enumerate(shards)}
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._arrived: list[Report] = []
        for fault in faults:
            self._after(fault.at, partial(self._strike, fault))

    def run(self, step_seconds: float, checkpoint_seconds: float) -> Fit:
        clock, master, saved_at = self._clock, self._master, self._clock.now
        self._send(master.start())
        while master.dispatcher is None or not master.dispatcher.done:
            clock.now = max(clock.now, self._events[0][0])
            while self._events and self._events[0][0] <= clock.now:
                heapq.heappop(self._events)[-1]()
            if self._arrived and master.dispatcher is not None:
                reports, self._arrived = self._arrived, []
                clock.now = round(clock.now + step_seconds, _DIGITS)
                self._send(master.dispatcher.deliver(reports))
                if clock.now >= saved_at + checkpoint_seconds:
                    saved_at = clock.now
                    master.save()
        return master.dispatcher.result

    def _after(self, seconds: float, action: Callable[[], None]) -> None:
        if not 0 <= seconds < math.inf:
            raise InputError(f"a simulated delay must be finite and not negative; got {seconds!r}")
        time = round(self._clock.now + seconds, _DIGITS)
        heapq.heappush(self._events, (time, next(self._order), action))

    def _send(self, requests: Iterable[Request]) -> None:
        for request in requests:
            link = self._links[request.shard]
            # A copy, by which a reply to this sending is told from one to an earlier sending.
            link.working_on = copy.copy(request)
            wait = max(link.silent_until - self._clock.now, 0.0)
            self._after(wait + link.round_trip(), partial(self._reply, link, link.working_on))

    def _reply(self, link: _Link, request: Request) -> None:
        if link.working_on is not request:
            return
        if link.silent_until > self._clock.now:
            self._after(link.silent_until - self._clock.now, partial(self._reply, link, request))
            return
        link.working_on, link.last_report = None, link.shard.evaluate(request)
        self._arrived.append(link.last_report)

    def _strike(self, fault: Fault) -> None:
        if self._master.dispatcher is None:
            return
        if fault.shard is None:
            self._crash_master(fault.seconds)
            return
        number = self._numbers[fault.shard]
        link = self._links[number]
        if fault.kind == "duplicate":
            if link.last_report is not None:
                repeat = partial(self._repeat, link.last_report, self._master.dispatcher)
                self._after(fault.seconds, repeat)
            return
        link.silent_until = max(link.silent_until, round(self._clock.now + fault.seconds, _DIGITS))
        if fault.kind == "worker_crash" and number in self._master.dispatcher.in_flight:
            self._send([self._master.dispatcher.in_flight[number]])

    def _repeat(self, report: Report, addressee: Dispatcher[Fit]) -> None:
        # A stream ends with its master, so no report reaches the next one.
        if self._master.dispatcher is addressee:
            self._arrived.append(report)

    def _crash_master(self, seconds: float) -> None:
        self._master.crash()
        self._arrived.clear()
        for link in self._links:
            link.working_on = link.last_report = None
        self._after(seconds, lambda: self._send(self._master.start()))
