"""The entropy distance, for the simplex."""

import math
from dataclasses import dataclass

import numpy as np

from piag_core.arrays import Vector
from piag_core.errors import InputError
from piag_core.optim.distances.base import Distance, Euclidean
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.constraints import Simplex
from piag_core.optim.penalties.knapsack import share_out
from piag_core.optim.penalties.partial import Partial

_LOG_RANGE = 600.0
"""No entry falls further than this below the largest: one that reached 0 could never return."""


@dataclass(frozen=True)
class Entropy(Distance):
    """Σ_j z_j·log(z_j/x_j) on the simplex, plus ½(z − x)² for an intercept beside it.

    Its curvature is 1/x_j, so L_ω is finite only if the coordinates have a positive `floor`.
    """

    floor: float = 0.0

    def constants(self, dimension: int) -> tuple[float, float]:
        return 1.0, 1 / self.floor if self.floor > 0 else math.inf

    def step(self, x: Vector, gradient: Vector, step_size: float, penalty: Penalty) -> Vector:
        if isinstance(penalty, Partial):
            inside, outside = penalty.inside, penalty.outside
            return penalty.join(
                self.step(x[inside], gradient[inside], step_size, penalty.inner),
                Euclidean().step(x[outside], gradient[outside], step_size, penalty.outer),
            )
        simplex = simplex_of(penalty)
        logs = np.log(np.maximum(x, np.finfo(np.float64).tiny))
        logs -= step_size * (gradient + simplex.terms.l1)
        inverse_shares = np.exp(np.minimum(logs.max() - logs, _LOG_RANGE))
        # The step is a multiple of the shares, clipped to the bounds, that adds up to 1.
        return share_out(1.0, np.zeros_like(x), inverse_shares, simplex.lower, simplex.upper)

    def start(self, x: Vector, penalty: Penalty) -> Vector:
        feasible = super().start(x, penalty)
        inside = penalty.inside if isinstance(penalty, Partial) else slice(None)
        simplex = simplex_of(penalty)
        if not feasible[inside].all():
            centre = super().start(np.zeros_like(simplex.lower), simplex)
            feasible[inside] += 0.01 * (centre - feasible[inside])
        return feasible


def simplex_of(penalty: Penalty) -> Simplex:
    """The simplex that a penalty confines the coefficients to."""
    inner = penalty.inner if isinstance(penalty, Partial) else penalty
    if not isinstance(inner, Simplex):
        raise InputError("the entropy distance is defined on the simplex only; add --simplex")
    return inner
