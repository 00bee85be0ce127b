"""The interface of a distance, and the usual one."""

from abc import ABC, abstractmethod

from piag_core.arrays import Vector
from piag_core.optim.penalties.base import Penalty


class Distance(ABC):
    """A distance D_ω, and the exact step that it gives."""

    @abstractmethod
    def step(self, x: Vector, gradient: Vector, step_size: float, penalty: Penalty) -> Vector:
        """argmin over z of gradient·z + D_ω(z, x)/step_size + h(z), as a new array.

        The penalty comes without its l2 term, which is part of `gradient`.
        """

    @abstractmethod
    def constants(self, dimension: int) -> tuple[float, float]:
        """μ_ω and L_ω, with ½·μ_ω·‖z − x‖₂² ≤ D_ω(z, x) ≤ ½·L_ω·‖z − x‖₂². L_ω may be infinite."""

    def start(self, x: Vector, penalty: Penalty) -> Vector:
        """A feasible first iterate near x."""
        # With so short a step the regularisers move nothing, and only the constraints act.
        return penalty.prox(x, 1e-30)


class Euclidean(Distance):
    """½‖z − x‖₂², the distance of Theorem 1. It works with every penalty."""

    def step(self, x: Vector, gradient: Vector, step_size: float, penalty: Penalty) -> Vector:
        return penalty.prox(x - step_size * gradient, step_size)

    def constants(self, dimension: int) -> tuple[float, float]:
        return 1.0, 1.0
