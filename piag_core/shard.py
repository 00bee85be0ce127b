"""A shard as a job sees it, be it behind a gRPC stream, on a thread or in the simulator."""

from dataclasses import dataclass, fields, replace
from typing import Protocol, runtime_checkable

from piag_core.arrays import Indices, Vector
from piag_core.data.description import Description, TargetKind
from piag_core.data.options import ReadOptions
from piag_core.data.schema import Schema
from piag_core.losses import LOSSES, LossName
from piag_core.losses.base import Loss
from piag_core.optim.exchange import Report, Request


@dataclass(frozen=True)
class Deal:
    """Where one shard takes up a deal of the folds that runs through all of them."""

    shard: str
    fingerprint: str
    """By which a shard that does not know its name finds its deal."""
    starts: tuple[int, ...]
    """For each class, the fold of its first row that has a weight."""


@dataclass(frozen=True)
class Digest:
    """A hash of a piece's rows in any order. Those of several pieces add up, modulo 2⁶⁴."""

    total: int
    distinct_rows: int
    """At least this many rows differ from one another."""


@dataclass(frozen=True)
class LossParameter:
    """`name` is that of the field of the `Loss`."""

    name: str
    value: float


@dataclass(frozen=True)
class Plan:
    """What the master has settled, from all the descriptions, for every shard alike."""

    schema: Schema
    loss: LossName = "logistic"
    huber_delta: float = 1.0
    intercept: bool = False
    normalize_rows: bool = False
    class_weights: tuple[float, ...] = ()
    """Factors on the row weights, in the order of `schema.classes`; empty for none."""
    folds: int = 0
    seed: int = 0
    """Decides which rows fall in which fold."""
    wants_lipschitz: bool = False
    wants_directions: bool = False
    """Whether a profile should have `may_rise` and `may_fall`."""
    wants_digests: bool = False
    deals: tuple[Deal, ...] = ()
    """Empty if each shard deals its folds on its own."""
    loss_parameters: tuple[LossParameter, ...] = ()
    """Those of the loss, but for `huber_delta`, which every release reads from its own field."""

    @property
    def loss_function(self) -> Loss:
        """The loss that the plan names, with its parameter."""
        listed = {each.name: each.value for each in self.loss_parameters}
        return replace(LOSSES[self.loss].configured(self), **listed)

    def dimension(self, n_columns: int) -> int:
        """The length of a point or a gradient over this many features."""
        return (n_columns + self.intercept) * self.schema.n_outputs


@dataclass(frozen=True, eq=False)
class Profile:
    """A shard's statistics under the plan. All means are weighted, over this shard's rows."""

    weight: float
    """The sum of the row weights, class weights included."""
    columns: Indices
    """The features that the shard's points and gradients cover, ascending."""
    mean: Vector
    variance: Vector
    """With `mean`, one entry for each of `columns`; zeros count as values."""
    target_mean: Vector
    """The mean label, the share of the class +1, or the share of each class."""
    offset_mean: float = 0.0
    """The loss's `mean_offset`."""
    min_weight: float = 1.0
    """The smallest positive row weight."""
    fold_weights: tuple[float, ...] = ()
    hessian_cost: float | None = None
    """About how many gradients take as long as one Hessian; None if the shard forms none."""
    lipschitz: float | None = None
    """A Lipschitz constant of the shard's gradient, if the plan wants one and there is one."""
    offset_size: float = 0.0
    """The root mean square of the offsets, which says how coarsely scores are rounded."""
    forms_products: bool = False
    """Whether the shard answers a `Products` query."""
    may_rise: Indices | None = None
    may_fall: Indices | None = None
    """The coefficients, as entries of a point, that can go that way for ever and harm no row."""
    digests: tuple[Digest, ...] = ()
    """One for each piece of the description, if the plan wants them."""
    loss_parameters: tuple[LossParameter, ...] = ()
    """The plan's, repeated: a worker of the first release skips them without a word."""
    narrows: bool = False
    """Whether the shard answers a request that has `columns`."""
    fold_means: Vector | None = None
    """`mean` for the rows of each fold in turn, if the loss is a `softmax` with intercepts."""
    quick_products: bool = False
    """Whether a few `Products` take much less time than as many gradients, as for dense rows."""


def listed_parameters(loss: Loss) -> tuple[LossParameter, ...]:
    """The `loss_parameters` of a plan for this loss."""
    own_fields = {field.name for field in fields(Plan)}
    return tuple(
        LossParameter(name, value)
        for name, value in loss.parameters.items()
        if name not in own_fields
    )


class Shard(Protocol):
    """The three calls come in order. A master that restarts repeats the first two."""

    def describe(self, reading: ReadOptions, target: TargetKind) -> Description:
        """Load the rows, unless they are loaded already and their files are unchanged."""

    def prepare(self, plan: Plan) -> Profile:
        """Code the rows as the plan says."""

    def evaluate(self, request: Request) -> Report:
        """The weighted sum, not the mean, of the rows' losses, and its derivatives.

        A point holds `n_outputs` entries for each of the profile's columns, then the intercepts.
        """


@runtime_checkable
class Scorable(Protocol):
    """A shard on whose rows a fitted model can be scored."""

    def scoring(self, schema: Schema) -> Shard:
        """The same data, read as `piag predict` reads it for a model with this schema."""
