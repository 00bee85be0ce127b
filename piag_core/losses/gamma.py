"""t − 1 − log t, for t = y·exp(−z): half the gamma deviance."""

import math

import numpy as np

from piag_core.arrays import Mask, Matrix, Vector
from piag_core.losses.elementary import SERIES_RADIUS, exp, exp_remainder, log_label
from piag_core.losses.log_link import LogLinkLoss


class Gamma(LogLinkLoss):
    name = "gamma"
    target = "real"
    label_rule = "labels above 0"
    deviance = "mean_deviance"
    is_family = True
    has_dispersion = True
    ratio = "mean ratio"

    @staticmethod
    def kernel(
        scores: Matrix, targets: Vector, _: float, values: Vector, curvatures: Matrix
    ) -> None:
        for row in range(len(targets)):
            excess = log_label(targets[row]) - scores[0, row]
            ratio, near = exp(excess), abs(excess) < SERIES_RADIUS
            values[row] = exp_remainder(excess) if near else ratio - 1.0 - excess
            scores[0, row] = 1.0 - ratio
            curvatures[0, row] = ratio

    def takes(self, labels: Vector) -> Mask:
        return labels > 0

    def curvature(self, target_mean: Vector) -> Vector:
        return np.ones_like(target_mean)

    def mean_curvature(self, target_mean: Vector, mean_loss: float) -> float:
        return 2 * (1 + mean_loss)  # As log t is at most t / 2.

    def metrics(self, scores: Vector, labels: Vector) -> dict[str, Vector]:
        excess = np.log(labels) - scores
        return {"mean_deviance": 2 * (np.expm1(excess) - excess)}

    def saturated(self, labels: Vector, weights: Vector, dispersion: float) -> float:
        shape = 1 / dispersion
        return float(
            weights @ (shape * (math.log(shape) - 1) - math.lgamma(shape) - np.log(labels))
        )
