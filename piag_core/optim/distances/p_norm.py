"""The distance of the paper's toy problem."""

import math
from dataclasses import dataclass

import numpy as np

from piag_core.arrays import Vector
from piag_core.errors import InputError
from piag_core.optim.distances.base import Distance, Euclidean
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.roots import root_of_decreasing

_SHORTEST = math.log(1e-30)
"""How far below the length of an unobstructed step the search for the true length goes."""


@dataclass(frozen=True)
class PNorm(Distance):
    """½‖z − x‖_p², for 1 < p ≤ 2 and an `ElasticNet` penalty.

    Once the length r = ‖z − x‖_p is known the step is separable: a force u moves its coordinate
    by r·(u/r)^(1/(p−1)), until zero or a bound stops it. So the step is a root in r.
    """

    p: float

    def __post_init__(self) -> None:
        if not 1 < self.p <= 2:
            raise InputError(f"the p of a p-norm distance is above 1 and at most 2; got {self.p!r}")

    def constants(self, dimension: int) -> tuple[float, float]:
        return 1.0, dimension ** (2 / self.p - 1)

    def step(self, x: Vector, gradient: Vector, step_size: float, penalty: Penalty) -> Vector:
        if not isinstance(penalty, ElasticNet):
            raise InputError("the p-norm distance has an exact step only with l1, l2 and bounds")
        if self.p == 2:
            return Euclidean().step(x, gradient, step_size, penalty)
        # The forces on a positive and on a negative coordinate.
        forces = -step_size * np.array([gradient + penalty.l1, gradient - penalty.l1])
        longest = self._unobstructed_length(x, forces, penalty)
        if longest == 0:
            return x.copy()
        sizes, signs = np.abs(forces), np.sign(forces)
        down, up = penalty.lower - x, penalty.upper - x

        def move(length: float) -> Vector:
            # No entry of the true step exceeds its length, so a cap at twice that leaves the root.
            reach = np.minimum(sizes / length, 2 ** (self.p - 1)) ** (1 / (self.p - 1))
            if_positive, if_negative = length * signs * reach
            unbounded = np.minimum(np.maximum(-x, if_positive), if_negative)
            bounded: Vector = np.minimum(np.maximum(unbounded, down), up)
            return bounded

        def excess(log_share: float) -> float:
            length = longest * math.exp(log_share)
            return float((np.abs(move(length) / length) ** self.p).sum()) - 1

        # Most steps meet no obstacle, and need no search.
        log_share = 0.0 if excess(0.0) > -1e-14 else root_of_decreasing(excess, _SHORTEST, 0.0)
        return np.clip(x + move(longest * math.exp(log_share)), penalty.lower, penalty.upper)

    def _unobstructed_length(self, x: Vector, forces: Vector, penalty: ElasticNet) -> float:
        """The dual norm of the forces that act at x: r, unless a coordinate is stopped early."""
        rising = np.where(x >= 0, forces[0], forces[1]) * (x < penalty.upper)
        falling = np.where(x > 0, forces[0], forces[1]) * (x > penalty.lower)
        acting = np.maximum(np.maximum(rising, -falling), 0.0)
        largest = float(acting.max(initial=0.0))
        dual = self.p / (self.p - 1)
        return largest and largest * float(((acting / largest) ** dual).sum() ** (1 / dual))
