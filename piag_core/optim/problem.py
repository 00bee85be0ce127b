"""The paper's problem (1) as a method sees it: minimise Σ_w f_w(x) + h(x), with f_w at shard w."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.optim.distances import Distance, Euclidean
from piag_core.optim.links import FREE_LINKS, Links
from piag_core.optim.mean_row import MeanRow
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.roundoff import Roundoff

if TYPE_CHECKING:
    from piag_core.optim.trend import Trend


@dataclass(frozen=True, eq=False)
class Problem:
    """The shards' reports add up to f. Everything after `shares` is optional knowledge."""

    penalty: Penalty
    start: Vector
    shares: tuple[float, ...]
    """Each shard's part of f, roughly. They add up to 1."""
    n_intercepts: int = 0
    """The last coordinates, which are not counted among the non-zeros."""
    metric: float | Vector = 1.0
    """The diagonal of f's Hessian, roughly, by which residuals are measured."""
    lipschitz: float | None = None
    """L, the sum of the shards' Lipschitz constants."""
    strong_convexity: float = 0.0
    """μ of f alone. Certificates rely on it, so it must not be overstated."""
    distance: Distance | None = None
    """For the method `piag`, in place of the one that the options name."""
    hessian_cost: float | None = None
    """How many gradients take as long as a Hessian, if the shards form Hessians."""
    max_block: int | None = None
    """If a whole Hessian is too large, the most coordinates that a block of it may cover."""
    non_negative: bool = False
    """Whether both f and h are known never to be negative."""
    separated_below: float | None = None
    """A value of f under which every row is classified right, if f then only tends to zero."""
    objective_scale: float = 0.0
    """The loss at the `origin`, if known. It says what is wild, and caps what counts as zero."""
    roundoff: Roundoff | None = None
    forms_products: bool = False
    """Whether the shards multiply their Hessians by given directions."""
    exponential: bool = False
    """Whether a row's loss can shrink like exp(−t) along a ray, and so never reach its least."""
    overflows: bool = False
    """Whether a row's loss can grow like exp(t)."""
    cold_start: Vector | None = None
    """Where to start instead, should `start` do harm. It need not be feasible."""
    names: Callable[[Indices], tuple[str, ...]] = lambda coordinates: ()
    """The features that some coordinates belong to, in the user's words."""
    links: Links = FREE_LINKS
    """What a Hessian costs in crossing a network, which `hessian_cost` leaves out."""
    column_width: int = 0
    """The coordinates of each column, if the shards can evaluate some columns alone."""
    max_support: float = math.inf
    """Some optimum has at most this many columns that are not zero."""
    mean_row: MeanRow | None = None
    """If f is a cross-entropy with an intercept for each class. Certificates rely on it."""
    origin_gradient: Vector | None = None
    """f's, at the `origin`, where a fit that starts elsewhere has a `mean_row`."""
    has_kinks: bool = False
    """Whether a row's loss can reach zero and stay there, so that its curvature ends at once."""
    trend: "Trend | None" = None
    """Of the earlier fits of a path, the last of which ended at `start`."""
    common_part: Callable[[], Matrix] | None = None
    """Where no intercept centres the columns: by column and output, the m of the term m·mᵀ that
    their means put in the first Hessian."""
    is_quadratic: bool = False
    """Whether f's Hessian is the same everywhere. Certificates rely on it."""
    quick_products: bool = False
    """Whether a few products take the shards much less time than as many gradients."""
    l1_behind: tuple[float, ...] = ()
    l1_ahead: tuple[float, ...] = ()
    """The l1 weights of a path's earlier and later fits, over this one's."""

    @property
    def n_shards(self) -> int:
        return len(self.shares)

    @property
    def origin(self) -> Vector:
        """The cold start, whichever start is in use."""
        return self.start if self.cold_start is None else self.cold_start

    def feasible(self, point: Vector) -> Vector:
        """The nearest point that meets the constraints."""
        return Euclidean().start(point, self.penalty)
