"""max(0, 1 − y·z)², for y = ±1."""

import numpy as np

from piag_core.arrays import Matrix, Vector
from piag_core.losses.base import Loss


class SquaredHinge(Loss):
    name = "squared-hinge"
    target = "binary"
    max_curvature = 2.0
    has_kink = True

    @staticmethod
    def kernel(
        scores: Matrix, targets: Vector, _: float, values: Vector, curvatures: Matrix
    ) -> None:
        for row in range(len(targets)):
            margin = targets[row] * scores[0, row]
            shortfall = 0.0 if margin >= 1.0 else 1.0 - margin
            values[row] = shortfall * shortfall
            scores[0, row] = -2.0 * targets[row] * shortfall
            curvatures[0, row] = 2.0 if shortfall > 0 else 0.0

    def start(self, target_mean: Vector) -> Vector:
        return 2 * target_mean - 1

    def curvature(self, target_mean: Vector) -> Vector:
        return np.full_like(target_mean, 2.0)
