"""exp(z) − y·z + y·log y − y: half the Poisson deviance."""

import numpy as np

from piag_core.arrays import Mask, Matrix, Vector
from piag_core.losses.base import TINY
from piag_core.losses.elementary import SERIES_RADIUS, SMALLEST_NORMAL, exp, exp_remainder, log
from piag_core.losses.log_link import LogLinkLoss


class Poisson(LogLinkLoss):
    name = "poisson"
    target = "count"
    label_rule = "counts of 0 or more"
    deviance = "mean_deviance"
    is_family = True
    ratio = "rate ratio"

    @staticmethod
    def kernel(
        scores: Matrix, targets: Vector, _: float, values: Vector, curvatures: Matrix
    ) -> None:
        """With u = z − log y the loss is y·(exp(u) − 1 − u). Near 0 its series keeps the digits."""
        for row in range(len(targets)):
            count, rate = targets[row], exp(scores[0, row])
            excess = scores[0, row] - log(count if count > SMALLEST_NORMAL else SMALLEST_NORMAL)
            near = count * exp_remainder(excess)
            values[row] = near if abs(excess) < SERIES_RADIUS else rate - count * (1.0 + excess)
            scores[0, row] = rate - count
            curvatures[0, row] = rate

    def takes(self, labels: Vector) -> Mask:
        return labels >= 0

    def curvature(self, target_mean: Vector) -> Vector:
        return np.maximum(target_mean, TINY)

    def mean_curvature(self, target_mean: Vector, mean_loss: float) -> float:
        return 2 * (float(target_mean[0]) + mean_loss)

    def metrics(self, scores: Vector, labels: Vector) -> dict[str, Vector]:
        log_labels = np.log(np.where(labels > 0, labels, 1.0))
        residuals = labels - self.predict(scores)
        return {"mean_deviance": 2 * (labels * (log_labels - scores) - residuals)}

    def saturated(self, labels: Vector, weights: Vector, dispersion: float) -> float:
        from scipy.special import gammaln, xlogy

        return float(weights @ (xlogy(labels, labels) - labels - gammaln(labels + 1)))
