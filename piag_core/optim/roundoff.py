"""How far float64 lets a linear model's loss and gradient be known at a point."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from piag_core.arrays import Vector

EPSILON = float(np.finfo(np.float64).eps)
SUM_ERROR = 4 * EPSILON
"""Of a short sum, relative to its terms."""


@dataclass(frozen=True, eq=False)
class Roundoff:
    """A score is a sum, and is rounded in proportion to its terms however small it comes out."""

    terms: Callable[[Vector], float]
    """The root of the summed squares of a typical row's terms, at a point."""
    curvature: Callable[[float], float]
    """A bound on the mean second derivative of the rows' losses, given their mean."""
    levers: Vector
    """How much of the intercept's column centring has taken out of each coordinate's."""
    rows: int

    def blur(self, point: Vector, loss: float) -> float:
        """What the rounding of the scores alone would add to the loss of a perfect fit."""
        error = EPSILON * self.terms(point)
        return self.curvature(loss) * error * error / 2

    def slope_error(self, loss: float) -> float:
        """Of a gradient's entry, for a column whose uncentred curvature is 1.

        Sorted rows make the partial sums large, and their errors add up as a random walk.
        """
        return EPSILON * math.sqrt(2 * loss) * (2 + math.sqrt(self.rows) / 4)
