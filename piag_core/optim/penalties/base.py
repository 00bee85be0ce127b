"""The interface of h: a regulariser plus the indicator of the feasible set."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from piag_core.arrays import Indices, Vector

if TYPE_CHECKING:
    from piag_core.optim.penalties.outline import Outline


class Penalty(ABC):
    """A closed convex function with an exact proximal step. `value` and `prox` are all it needs."""

    @abstractmethod
    def value(self, x: Vector) -> float:
        """h(x), at an x that is feasible up to rounding."""

    @abstractmethod
    def prox(self, v: Vector, step: float | Vector) -> Vector:
        """argmin over x of h(x) + Σ_j (x_j − v_j)² / (2·step_j), as a new array.

        The step is a vector only for linear models, whose columns are scaled inside the solver.
        """

    def conjugate(self, v: Vector) -> tuple[float, float] | None:
        """The largest θ in [0, 1] at which h*(θ·v) is finite, and h*(θ·v) or a bound above it.

        `v` is zero on the `free` coordinates. A penalty that returns None, as it must for all `v`
        or for none, has no duality gap, and its fits are judged by their residual.
        """
        return None

    def free(self) -> Indices:
        """The coordinates on which h does not depend at all, such as an intercept."""
        return np.empty(0, np.int64)

    def outline(self) -> "Outline | None":
        """How h is built, for a Newton step to solve it exactly; None if it does not say."""
        return None

    def split_ridge(self) -> tuple["Penalty", Vector | float]:
        """h without its term ½·Σ_j r_j·x_j², and r. The paper counts that term as part of f."""
        return self, 0.0
