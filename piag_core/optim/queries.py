"""What a request can ask of a shard at a point. All but `Score` get the loss and the gradient."""

from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from piag_core.arrays import Indices, Matrix, Vector


@dataclass(frozen=True)
class Gradient:
    """Nothing more."""

    name: ClassVar[str] = "gradient"


@dataclass(frozen=True)
class Hessian:
    """The exact Hessian."""

    name: ClassVar[str] = "hessian"
    block: Indices | None = None
    """The ascending coordinates that it should cover, if not all of them."""


@dataclass(frozen=True)
class Products:
    """The Hessian times some directions, without the Hessian's own rounding."""

    name: ClassVar[str] = "products"
    directions: Matrix
    """Rows as long as the point."""


@dataclass(frozen=True)
class Score:
    """How well the point predicts the labels: a `Tally`, with a loss and a gradient of zero."""

    name: ClassVar[str] = "score"
    edges: Vector | None = None
    """Ascending scores at which to cut bins for two classes. Each belongs to the bin above it."""
    baseline: float | None = None
    """A regression's constant prediction, with which the model is compared."""


@dataclass(frozen=True)
class Covariance:
    """What standard errors are made of: the `Information` of all rows at the point."""

    name: ClassVar[str] = "covariance"
    directions: Matrix
    """As in `Products`, perhaps with no rows: those in which the matrices' rounding matters."""
    robust: bool = False
    dispersion: float = 1.0
    """For the log-likelihood alone."""

    @property
    def n_matrices(self) -> int:
        return 1 + self.robust


MAX_EDGES = 2**16
"""Of a `Score`. Its answer then takes at most a megabyte."""

Query: TypeAlias = Gradient | Hessian | Products | Score | Covariance
GRADIENT = Gradient()
