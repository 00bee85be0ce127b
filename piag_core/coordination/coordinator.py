"""The master's loop of Algorithm 1: wait until a set R of workers return, step, and send."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, TypeVar

from piag_core.coordination.deadline import WATCH_SECONDS, Deadline
from piag_core.coordination.link_meter import LinkMeter
from piag_core.coordination.transport import Transport
from piag_core.data.description import Description
from piag_core.job.contract import Task, WeighsLinks
from piag_core.job.result import Snapshot
from piag_core.optim.batching import Batching
from piag_core.optim.curvature.face_newton import import_ahead
from piag_core.optim.events import Observer
from piag_core.optim.exchange import Dispatcher, Report
from piag_core.shard import Plan, Profile

R = TypeVar("R")
T = TypeVar("T")


class Coordinator(Generic[R]):
    """Runs on one thread, so calls to the job never overlap. Subclasses hear of it by `_on_*`."""

    def __init__(
        self,
        job: Task[R],
        transport: Transport,
        clock: Callable[[], float],
        deadline: float = math.inf,
        *,
        local: bool = False,
        free_links: bool = False,
    ) -> None:
        """`deadline` is the longest that the job may go without one of its shards.

        `local` says that they share this process, where the method `auto` is synchronous.
        There, and with `free_links`, a reply's size costs no time, so no link is measured.
        """
        self._local, self._free_links = local, local or free_links
        self._job, self._transport, self._clock = job, transport, clock
        self._deadline = Deadline(deadline)
        self._halt: Exception | None = None
        self._has_changed = True

    def halt(self, cause: Exception) -> None:
        """Have `run` raise `cause` as soon as the transport next wakes it."""
        self._halt = self._halt or cause

    def run(
        self,
        observers: Sequence[Observer] = (),
        resume: Snapshot | None = None,
        between: Callable[[], None] = lambda: None,
    ) -> R:
        """Take the job to its end, or raise `Halt`. `between` is called between steps."""
        transport = self._transport
        plan = self.plan()
        transport.announce(plan)
        if (solver := self._job.spec.solver).method != "piag" and solver.hessians is not False:
            import_ahead(plan.dimension(plan.schema.n_features))
        profiles = self.wait_for(transport.profiles)
        self._deadline.reset()
        self._on_ready()
        meter = self._meter(plan, profiles)
        dispatcher = Dispatcher(self._job.run(profiles, [self._deadline, *observers], resume))
        batching = Batching(len(profiles)) if self._may_be_secant() else None
        requests = dispatcher.start()
        while not dispatcher.done:
            if batching:
                batching.asked((request.shard for request in requests), self._clock())
            for request in requests:
                transport.ask(meter.asked(request, self._clock()) if meter else request)
            between()
            reports = self._gather(dispatcher, batching, meter)
            self._on_gathered()
            requests = dispatcher.deliver(reports)
        return dispatcher.result

    def plan(self) -> Plan:
        """Wait until every shard has described itself, and settle the job."""
        descriptions = self.wait_for(self._transport.descriptions)
        self._on_described(descriptions)
        return self._job.plan(descriptions)

    def wait_for(self, answer: Callable[[], T | None]) -> T:
        while (value := answer()) is None:
            self._collect(math.inf)
        return value

    def _may_be_secant(self) -> bool:
        """Only it gains by a wait. Behind a barrier, a report is best taken in while others run."""
        method = self._job.spec.solver.method
        return method == "secant" or (method == "auto" and not self._local)

    def _meter(self, plan: Plan, profiles: Sequence[Profile]) -> LinkMeter | None:
        if self._free_links or not isinstance(self._job, WeighsLinks):
            return None
        meter = LinkMeter(plan, profiles)
        self._job.use_links(meter)
        return meter

    def _gather(
        self, dispatcher: Dispatcher[R], batching: Batching | None, meter: LinkMeter | None
    ) -> list[Report]:
        """The set R, after a short wait for reports that are about to arrive."""
        reports: dict[int, Report] = {}
        patience = math.inf
        while patience > 0:
            for report, arrived_at in self._collect(patience):
                if dispatcher.awaits(report) and report.shard not in reports:
                    reports[report.shard] = meter.answered(report, arrived_at) if meter else report
                    if batching:
                        batching.answered(report.shard, arrived_at)
            if reports:
                patience = batching.wait_until() - self._clock() if batching else 0
        return list(reports.values())

    def _collect(self, timeout: float) -> list[tuple[Report, float]]:
        """Sleep until something happens, then take every report that has arrived."""
        if self._has_changed or self._deadline.missing:
            self._deadline.watch(self._transport.missing(), self._clock())
            self._on_watched(self._deadline)
        if self._deadline.missing:
            timeout = min(timeout, WATCH_SECONDS)
        arrivals = self._transport.receive(timeout)
        if self._halt is not None:
            raise self._halt
        reports = [arrival for arrival in arrivals if arrival is not None]
        self._has_changed = len(reports) < len(arrivals)
        return reports

    def _on_described(self, descriptions: Mapping[str, Description]) -> None:
        """Every shard has described itself."""

    def _on_ready(self) -> None:
        """Every shard has answered the plan."""

    def _on_gathered(self) -> None:
        """A step is about to be made."""

    def _on_watched(self, deadline: Deadline) -> None:
        """A shard is missing, or may have come or gone."""
