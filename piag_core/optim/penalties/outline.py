"""A penalty taken apart: separable terms, and at most one term that ties coordinates together."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from piag_core.arrays import Indices, Vector

if TYPE_CHECKING:
    from piag_core.optim.penalties.elastic_net import ElasticNet


@dataclass(frozen=True, eq=False)
class Tie:
    """With y = weights·x, one of Σ y = 1, ‖y‖₁ ≤ 1, ‖y‖₂ ≤ 1, and the term Σ_g ‖y_g‖₂."""

    kind: Literal["sum", "l1", "l2", "groups"]
    weights: Vector
    """Zero for a coordinate that is not tied."""
    group: Indices | None = None
    """Of each coordinate, or −1."""


@dataclass(frozen=True, eq=False)
class Outline:
    terms: "ElasticNet"
    tie: Tie | None = None

    def unopposed(self, direction: Vector) -> Vector:
        """The part of a direction that can be followed for ever at no cost."""
        terms = self.terms
        free = (terms.l1 == 0) & (terms.l2 == 0)
        free &= np.isinf(np.where(direction > 0, terms.upper, terms.lower))
        if self.tie is not None:
            free &= self.tie.weights == 0
        return np.where(free, direction, 0.0)
