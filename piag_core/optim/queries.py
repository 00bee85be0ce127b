"""What a request can ask of a shard at a point. Every answer has the loss and the gradient."""

from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from piag_core.arrays import Indices, Matrix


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


Query: TypeAlias = Gradient | Hessian | Products
GRADIENT = Gradient()
