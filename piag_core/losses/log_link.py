"""What the regressions that predict exp(z) have in common."""

from abc import abstractmethod

import numpy as np

from piag_core.arrays import Vector
from piag_core.losses.base import Loss, floored_log


class LogLinkLoss(Loss):
    """Its curvature has no bound, and an offset is the logarithm of an exposure."""

    max_curvature = None

    @abstractmethod
    def mean_curvature(self, target_mean: Vector, mean_loss: float) -> float: ...

    def start(self, target_mean: Vector) -> Vector:
        return floored_log(target_mean)

    def why_no_intercept(self, target_mean: Vector) -> str | None:
        return "every count is zero" if target_mean[0] == 0 else None

    def mean_offset(self, offsets: Vector, weights: Vector, total: float) -> float:
        offsets = np.where(weights > 0, offsets, -np.inf)
        largest = offsets.max()
        return float(largest + np.log(weights @ np.exp(offsets - largest) / total))

    def predict(self, scores: Vector) -> Vector:
        with np.errstate(over="ignore"):
            return np.exp(scores)
