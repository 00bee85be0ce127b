"""½(z − y)²."""

import numpy as np

from piag_core.arrays import Matrix, Vector
from piag_core.losses.base import Loss


class Squared(Loss):
    name = "squared"
    target = "real"
    max_curvature = 1.0
    is_family = True
    has_dispersion = True

    @staticmethod
    def kernel(
        scores: Matrix, targets: Vector, _: float, values: Vector, curvatures: Matrix
    ) -> None:
        for row in range(len(targets)):
            residual = scores[0, row] - targets[row]
            values[row] = 0.5 * residual * residual
            scores[0, row] = residual
            curvatures[0, row] = 1.0

    @property
    def is_quadratic(self) -> bool:
        """Not so for a subclass with a kernel of its own."""
        return self.kernel is Squared.kernel

    def start(self, target_mean: Vector) -> Vector:
        return target_mean.copy()

    def curvature(self, target_mean: Vector) -> Vector:
        return np.ones_like(target_mean)

    def saturated(self, labels: Vector, weights: Vector, dispersion: float) -> float:
        """Without the dispersion's part, since R takes that of this family over the rows."""
        return float(np.log(weights).sum() / 2)

    def log_likelihood(self, saturated: float, deviance: float, rows: int, weight: float) -> float:
        return saturated - rows / 2 * float(np.log(2 * np.pi * deviance / rows) + 1)
