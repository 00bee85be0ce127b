"""Proximal gradient with Barzilai–Borwein steps, for a convex quadratic plus any penalty."""

import math
from dataclasses import dataclass
from typing import Protocol

from piag_core.arrays import Vector
from piag_core.optim.penalties.base import Penalty


class Operator(Protocol):
    """A positive definite matrix."""

    def __matmul__(self, v: Vector, /) -> Vector: ...


@dataclass(frozen=True, eq=False)
class Descent:
    """A feasible point that lowers the model."""

    point: Vector
    decrease: float
    """The model falls by at least this."""
    residual: float
    """The length of the model's proximal gradient at the point left behind."""
    is_cut_short: bool = False
    """The iterations ran out."""


def spectral_descent(
    point: Vector,
    gradient: Vector,
    matrix: Operator,
    penalty: Penalty,
    step: float,
    reduction: float = 0.1,
    max_iterations: int = 40,
) -> Descent:
    """Iterate until the residual has shrunk by the factor `reduction`.

    Progress is measured by the prox inequality rather than by values of h, whose differences
    drown in rounding long before a lasso's duality gap closes.
    """
    best, most, decrease = point, 0.0, 0.0
    first = -1.0
    for _ in range(max_iterations):
        if not step > 0:
            break
        trial = penalty.prox(point - step * gradient, step)
        move = trial - point
        length2 = float(move @ move)
        residual = math.sqrt(length2) / step
        first = residual if first < 0 else first
        if not length2 > 0 or (residual <= reduction * first and most > 0):
            break
        change = matrix @ move
        bend = float(move @ change)
        if not 0 < bend < math.inf:
            break
        gain = length2 / step - bend / 2
        # Such steps owe their speed to going uphill at times; they may give back half the gains.
        if decrease + gain > most / 2:
            point, gradient, decrease = trial, gradient + change, decrease + gain
            if decrease > most:
                best, most = point, decrease
        step = length2 / bend
    else:
        return Descent(best, most, first, is_cut_short=True)
    return Descent(best, most, first)
