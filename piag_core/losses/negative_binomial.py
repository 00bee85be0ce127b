"""y·log(y/μ) − (y + θ)·log((y + θ)/(μ + θ)), for μ = exp(z): half the negative binomial deviance.

With the slope s = θ·(μ − y)/(μ + θ), it is y·R(s/y) + θ·R(−s/θ), where R(x) = x − log(1 + x).
Neither term is negative, so nothing cancels, however large or small θ is.
"""

from dataclasses import dataclass

import numpy as np

from piag_core.arrays import Mask, Matrix, Vector
from piag_core.losses.base import TINY
from piag_core.losses.elementary import (
    LOG_SERIES_RADIUS,
    exp,
    kernel_part,
    log,
    log_label,
    log_remainder,
)
from piag_core.losses.log_link import LogLinkLoss
from piag_core.options import option, require_positive

_STRAIGHT = 600.0
"""Past this score the loss is a line of slope θ to the last bit, and μ would soon overflow."""


@kernel_part
def _term(size: float, change: float, log_ratio: float) -> float:
    """size·R(change/size), where `log_ratio` is log(1 + change/size)."""
    is_near = abs(change) < LOG_SERIES_RADIUS * size
    near = size * log_remainder(change / (size if is_near else 1.0))
    far = change - size * log_ratio
    return near if is_near else 0.0 if far < 0 else far  # As it can be where μ has underflowed.


@dataclass(frozen=True)
class NegativeBinomial(LogLinkLoss):
    name = "negative-binomial"
    target = "count"
    label_rule = "counts of 0 or more"
    deviance = "mean_deviance"
    is_family = True
    ratio = "rate ratio"

    theta: float = option(1.0, "The negative-binomial loss's variance is mean + mean^2 / theta.")

    def __post_init__(self) -> None:
        require_positive("theta", self.theta)

    @staticmethod
    def kernel(
        scores: Matrix, targets: Vector, theta: float, values: Vector, curvatures: Matrix
    ) -> None:
        for row in range(len(targets)):
            count, whole = targets[row], scores[0, row]
            score = _STRAIGHT if whole > _STRAIGHT else whole
            mean = exp(score)
            inverse = 1.0 / (mean + theta)
            slope, ratio = (mean - count) * (theta * inverse), (count + theta) * inverse
            shift = log(ratio)
            own = _term(count, slope, score - log_label(count) + shift)
            values[row] = own + _term(theta, -slope, shift) + theta * (whole - score)
            scores[0, row] = slope
            curvatures[0, row] = theta * ratio * (mean * inverse)

    def takes(self, labels: Vector) -> Mask:
        return labels >= 0

    def curvature(self, target_mean: Vector) -> Vector:
        return 1 / (1 / np.maximum(target_mean, TINY) + 1 / self.theta)

    def mean_curvature(self, target_mean: Vector, mean_loss: float) -> float:
        # The curvature is below y + s and θ − s, and 1 + x is at most 2·(1 + R(x)).
        return 2 * (min(float(target_mean[0]), self.theta) + mean_loss)

    def metrics(self, scores: Vector, labels: Vector) -> dict[str, Vector]:
        log_theta = np.log(self.theta)
        log_labels = np.log(np.where(labels > 0, labels, 1.0))
        own = np.logaddexp(0, log_theta - scores) - np.logaddexp(0, log_theta - log_labels)
        rest = np.logaddexp(0, scores - log_theta) - np.log1p(labels / self.theta)
        return {"mean_deviance": 2 * (labels * own + self.theta * rest)}

    def saturated(self, labels: Vector, weights: Vector, dispersion: float) -> float:
        from scipy.special import betaln, xlogy

        theta, total = self.theta, labels + self.theta
        ways = -betaln(theta, labels + 1) - np.log(total)
        chance = xlogy(labels, labels / total) - theta * np.log1p(labels / theta)
        return float(weights @ (ways + chance))
