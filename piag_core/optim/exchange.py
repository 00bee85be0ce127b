"""What passes between a method and the shards.

A method is a generator. It yields the requests to send, possibly none, and is resumed with every
report that has arrived since: the paper's set R. It never has two requests open with one shard.
The coordinator drives it through a `Dispatcher`.
"""

import math
from collections.abc import Generator, Iterable
from dataclasses import dataclass, replace
from typing import Generic, TypeAlias, TypeVar

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.optim.queries import GRADIENT, Hessian, Products, Query

T = TypeVar("T")


@dataclass(frozen=True, init=False)
class Request:
    """Puts a query to a shard at a point, which nobody may modify."""

    shard: int
    step: int
    """The k of the iterate x_k that `point` is."""
    point: Vector
    fold: int | None
    """Leave out the rows of this cross-validation fold."""
    held_out: bool
    """Use only the rows of `fold` instead."""
    ticket: int
    """Set by the `Dispatcher`, and repeated in the report."""
    query: Query
    columns: Indices | None
    """If given, the point and the answer cover only these, and all other coefficients are zero."""

    def __init__(
        self,
        shard: int,
        step: int,
        point: Vector,
        hessian: bool | None = None,
        fold: int | None = None,
        held_out: bool = False,
        ticket: int = 0,
        block: Indices | None = None,
        *,
        query: Query = GRADIENT,
        columns: Indices | None = None,
    ) -> None:
        """`hessian` and `block` are the first release's way to write a `Hessian` query."""
        if hessian is not None or (block is not None and isinstance(query, Hessian)):
            query = GRADIENT if hessian is False else Hessian(block)
        vars(self).update(shard=shard, step=step, point=point, query=query, columns=columns)
        vars(self).update(fold=fold, held_out=held_out, ticket=ticket)

    @property
    def hessian(self) -> bool:
        return isinstance(self.query, Hessian)

    @property
    def block(self) -> Indices | None:
        return self.query.block if isinstance(self.query, Hessian) else None

    @property
    def is_second_order(self) -> bool:
        return isinstance(self.query, Hessian | Products)

    def first_order(self) -> "Request":
        """The smaller request that a transport may send instead, if this one keeps failing."""
        return replace(self, query=GRADIENT)


@dataclass(frozen=True)
class Tally:
    """Weighted sums over a shard's rows, which add up over shards. They may have overflowed."""

    sums: dict[str, float]
    """Of the rows' figures, by name. One that is undefined for some row is left out."""
    baseline_sums: dict[str, float]
    """The same for the query's `baseline`; empty without one."""
    bins: Matrix | None = None
    """For each of the two classes, its weight in each bin of the query's `edges`."""


@dataclass(frozen=True)
class Information:
    """Sums over a shard's rows that have a weight, which add up over shards."""

    matrices: tuple[Matrix, ...]
    """The expected Hessian; or if robust, the Hessian and the sum of the rows' g·gᵀ."""
    products: tuple[Matrix, ...]
    """Of each matrix, with a row for each of the query's directions."""
    rows: int
    pearson: float
    """Pearson's χ²; 0 for a loss without a dispersion."""
    saturated: float
    """The loss's `saturated`, which need not be finite."""


@dataclass(frozen=True)
class Report:
    """A shard's answer. Where the loss overflows, it is +inf and the gradient is all zeros."""

    shard: int
    step: int
    loss: float
    gradient: Vector
    hessian: Matrix | None = None
    ticket: int = 0
    products: Matrix | None = None
    """A row for each direction of a `Products` query."""
    tally: Tally | None = None
    """The answer to a `Score` query."""
    compute_seconds: float = 0.0
    """The part of its round trip that the shard spent computing, if it says."""
    information: Information | None = None
    """The answer to a `Covariance` query, unless it overflows."""

    def falls_short_of(self, request: Request) -> bool:
        """Whether it lacks the request's Hessian or products, and not because of an overflow."""
        is_first_order = self.hessian is None and self.products is None
        return request.is_second_order and is_first_order and math.isfinite(self.loss)


Steps: TypeAlias = Generator[list[Request], list[Report], T]


class Dispatcher(Generic[T]):
    """Runs a method, and sees to it that each of its requests is answered exactly once.

    A transport sends what `start` and `deliver` return, and sends `in_flight[shard]` again when a
    shard comes back. It may deliver a report twice, or long after its time.
    """

    def __init__(self, steps: Steps[T]) -> None:
        self.in_flight: dict[int, Request] = {}
        self.done = False
        self.result: T
        """What the method returned, once `done`."""
        self._steps = steps
        self._queued: dict[int, Request] = {}
        self._tickets = 0

    def start(self) -> list[Request]:
        """The first requests."""
        return self._resume(None)

    def awaits(self, report: Report) -> bool:
        """Whether it answers a request that is open."""
        request = self.in_flight.get(report.shard)
        return request is not None and request.ticket == report.ticket

    def deliver(self, reports: Iterable[Report]) -> list[Request]:
        """Hand the method the reports that it awaits, as one set, and return what to send next."""
        awaited, released = [], []
        for report in filter(self.awaits, reports):
            del self.in_flight[report.shard]
            if report.shard in self._queued:
                released.append(self._queued.pop(report.shard))
            else:
                awaited.append(report)
        return self._resume(awaited, released)

    def _resume(self, reports: list[Report] | None, ready: Iterable[Request] = ()) -> list[Request]:
        outgoing = {request.shard: request for request in ready}
        try:
            if reports is None:
                outgoing.update((request.shard, request) for request in next(self._steps))
            elif reports:
                outgoing.update((request.shard, request) for request in self._steps.send(reports))
        except StopIteration as stop:
            self.done, self.result = True, stop.value
            self.in_flight.clear()
            return []
        sent = []
        for shard, request in outgoing.items():
            if shard in self.in_flight:
                # The method has lost interest in what this shard is still working on.
                self._queued[shard] = request
            else:
                self._tickets += 1
                self.in_flight[shard] = replace(request, ticket=self._tickets)
                sent.append(self.in_flight[shard])
        return sent
