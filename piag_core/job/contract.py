"""A job as a transport sees it."""

from collections.abc import Mapping, Sequence
from typing import Protocol, TypeVar, runtime_checkable

from piag_core.arrays import Vector
from piag_core.data.description import Description, TargetKind
from piag_core.job.result import Coefficients, Fit, Snapshot
from piag_core.job.spec import JobSpec
from piag_core.optim.events import Observer
from piag_core.optim.exchange import Steps
from piag_core.optim.links import Links
from piag_core.optim.outcome import Status
from piag_core.shard import Plan, Profile

R_co = TypeVar("R_co", covariant=True)


class Task(Protocol[R_co]):
    """A transport has each shard describe itself, hands out the plan, and drives `run`.

    Shards are numbered in the order of the descriptions. No two calls may overlap.
    """

    @property
    def spec(self) -> JobSpec: ...

    @property
    def target(self) -> TargetKind:
        """With `spec.reading`, the arguments of `Shard.describe`."""

    def plan(self, descriptions: Mapping[str, Description]) -> Plan:
        """Settle the job from each named shard's description, or raise `InputError`."""

    def run(
        self,
        profiles: Sequence[Profile],
        observers: Sequence[Observer] = (),
        resume: Snapshot | None = None,
    ) -> Steps[R_co]:
        """The job's steps, for a `Dispatcher`. Points and gradients are in each shard's layout."""


class Job(Task[Fit], Protocol):
    """A task that fits a model, and can be resumed or cut short."""

    def snapshot(self) -> Snapshot | None:
        """The state to resume from, which later steps leave alone; None before the first audit."""

    def abandon(self, status: Status, message: str) -> Fit | None:
        """The best audited model of a job that cannot go on; None before the first audit."""

    def coefficients(self, point: Vector) -> Coefficients:
        """The point of a `StepEvent`, on the user's scale."""


@runtime_checkable
class WeighsLinks(Protocol):
    """A task that may ask for Hessians, and can do without those that are too slow to send."""

    def use_links(self, links: Links) -> None:
        """Called before `run`, where the shards' replies cross a network."""


@runtime_checkable
class HasCode(Protocol):
    """A job that its spec and its shards' fingerprints do not define: it runs the user's code."""

    def code_digest(self) -> str | None:
        """Changes whenever that code does. None if there is no telling."""
