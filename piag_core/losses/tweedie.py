"""Half the Tweedie deviance, for a variance of μ^p with 1 < p < 2.

With u = z − log y, a = 2 − p and c = p − 1, it is y^a·(R(a·u)/a + R(−c·u)/c), where
R(x) = exp(x) − 1 − x. Neither term is negative, so nothing cancels. At y = 0 it is exp(a·z)/a.
"""

from dataclasses import dataclass

import numpy as np

from piag_core.arrays import Mask, Matrix, Vector
from piag_core.errors import InputError
from piag_core.losses.base import TINY
from piag_core.losses.elementary import SERIES_RADIUS, exp, exp_remainder, kernel_part, log_label
from piag_core.losses.log_link import LogLinkLoss
from piag_core.options import option


@kernel_part
def _term(size: float, x: float, grown: float) -> float:
    """size·R(x), where `grown` is size·exp(x)."""
    return size * exp_remainder(x) if abs(x) < SERIES_RADIUS else grown - size * (1.0 + x)


@dataclass(frozen=True)
class Tweedie(LogLinkLoss):
    name = "tweedie"
    target = "count"
    label_rule = "labels of 0 or more"
    deviance = "mean_deviance"
    is_family = True
    has_dispersion = True
    ratio = "mean ratio"

    tweedie_power: float = option(
        1.5, "The tweedie loss's variance is the mean to this power, between 1 and 2.", metavar="P"
    )

    def __post_init__(self) -> None:
        if not 1 < self.tweedie_power < 2:
            raise InputError(
                f"--tweedie-power must lie between 1 and 2; got {self.tweedie_power!r}. "
                "The power 1 is the poisson loss, and 2 is gamma"
            )

    @staticmethod
    def kernel(
        scores: Matrix, targets: Vector, power: float, values: Vector, curvatures: Matrix
    ) -> None:
        a, c = 2.0 - power, power - 1.0
        over_a, over_c = 1.0 / a, 1.0 / c
        # Two short loops keep more rows in flight than one long one.
        for row in range(len(targets)):
            values[row] = log_label(targets[row])
            curvatures[0, row] = exp(a * values[row])
        for row in range(len(targets)):
            excess, size = scores[0, row] - values[row], curvatures[0, row]
            is_zero = targets[row] == 0
            rising = exp(a * scores[0, row])
            falling = 0.0 if is_zero else size * exp(-c * excess)
            above, below = _term(size, a * excess, rising), _term(size, -c * excess, falling)
            values[row] = rising * over_a if is_zero else above * over_a + below * over_c
            scores[0, row] = rising - falling
            curvatures[0, row] = a * rising + c * falling

    def takes(self, labels: Vector) -> Mask:
        return labels >= 0

    def curvature(self, target_mean: Vector) -> Vector:
        return np.maximum(target_mean, TINY) ** (2 - self.tweedie_power)

    def mean_curvature(self, target_mean: Vector, mean_loss: float) -> float:
        # exp(x) is at most 2·(1 + R(x)), and the mean of y^a at most that power of the mean.
        return 2 * (float(target_mean[0] ** (2 - self.tweedie_power)) + mean_loss)

    def metrics(self, scores: Vector, labels: Vector) -> dict[str, Vector]:
        a, c = 2 - self.tweedie_power, self.tweedie_power - 1
        excess = np.where(labels > 0, scores - np.log(np.where(labels > 0, labels, 1.0)), 0.0)
        halves = labels**a * (np.expm1(a * excess) / a + np.expm1(-c * excess) / c)
        return {"mean_deviance": 2 * np.where(labels > 0, halves, np.exp(a * scores) / a)}

    def saturated(self, labels: Vector, weights: Vector, dispersion: float) -> float:
        """The density's series is Wright's function. A label of 0 is certain at a mean of 0."""
        from scipy.special import log_wright_bessel

        a, c = 2 - self.tweedie_power, self.tweedie_power - 1
        labels, weights = labels[labels > 0], weights[labels > 0]
        argument = (labels / (c * dispersion)) ** (a / c) / (a * dispersion)
        series = log_wright_bessel(a / c, 0.0, argument)
        return float(weights @ (series - np.log(labels) - labels**a / (a * c * dispersion)))
