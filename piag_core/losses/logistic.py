"""log(1 + exp(−y·z)), for y = ±1."""

import numpy as np

from piag_core.arrays import Matrix, Vector
from piag_core.losses.base import Loss, floored_log, floored_variance
from piag_core.losses.elementary import exp, log1p


class Logistic(Loss):
    name = "logistic"
    target = "binary"
    max_curvature = 0.25
    separated_below = np.log(2)
    probabilistic = True
    is_family = True
    ratio = "odds ratio"

    @staticmethod
    def kernel(
        scores: Matrix, targets: Vector, _: float, values: Vector, curvatures: Matrix
    ) -> None:
        # Two short loops keep more rows in flight than one long one.
        for row in range(len(targets)):
            values[row] = exp(-abs(scores[0, row]))
        for row in range(len(targets)):
            margin, odds = targets[row] * scores[0, row], values[row]
            likelier = 1.0 / (1.0 + odds)
            values[row] = log1p(odds) + (0.0 if margin > 0 else -margin)
            scores[0, row] = -targets[row] * likelier * (odds if margin > 0 else 1.0)
            curvatures[0, row] = odds * likelier * likelier

    def start(self, target_mean: Vector) -> Vector:
        return floored_log(target_mean) - floored_log(1 - target_mean)

    def curvature(self, target_mean: Vector) -> Vector:
        return floored_variance(target_mean)

    def saturated(self, labels: Vector, weights: Vector, dispersion: float) -> float:
        return 0.0
