"""What the master needs to know of each loss. The workers hold their compiled forms."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from piag_core.arrays import Vector

LossName: TypeAlias = Literal[
    "logistic", "squared", "squared-hinge", "huber", "poisson", "multinomial"
]

_TINY = 1e-12


@dataclass(frozen=True)
class Loss:
    """A non-negative convex function of a row's scores.

    The functions take the mean target: the mean label, the share of the class +1, or the share of
    each class.
    """

    target: Literal["binary", "classes", "real", "count"]
    max_curvature: float | None
    """A bound on the second derivative in the scores, if there is one."""
    start: Callable[[Vector], Vector]
    """The best constant score, or one near it."""
    curvature: Callable[[Vector], Vector]
    """The second derivative at that score."""
    separated_below: float | None = None
    """Set if the loss only tends to zero: a row whose loss is below this is classified right."""

    @property
    def exponential(self) -> bool:
        """Whether it has a tail that dies away like exp(−t)."""
        return self.separated_below is not None or self.max_curvature is None

    def mean_curvature(self, target_mean: Vector, mean_loss: float) -> float:
        """A bound on the rows' mean second derivative, wherever their mean loss is this."""
        if self.max_curvature is None:
            return 2 * (float(target_mean[0]) + mean_loss)
        return min(self.max_curvature, mean_loss) if self.exponential else self.max_curvature


def _log(share: Vector) -> Vector:
    return np.log(np.maximum(share, _TINY))


def _bernoulli_variance(share: Vector) -> Vector:
    return np.maximum(share * (1 - share), _TINY)


LOSSES: dict[LossName, Loss] = {
    "logistic": Loss(
        "binary", 0.25, lambda p: _log(p) - _log(1 - p), _bernoulli_variance, np.log(2)
    ),
    "squared": Loss("real", 1.0, np.copy, np.ones_like),
    "squared-hinge": Loss("binary", 2.0, lambda p: 2 * p - 1, lambda p: np.full_like(p, 2.0)),
    "huber": Loss("real", 1.0, np.copy, np.ones_like),
    "poisson": Loss("count", None, _log, lambda mean: np.maximum(mean, _TINY)),
    "multinomial": Loss(
        "classes", 0.5, lambda p: _log(p) - _log(p).mean(), _bernoulli_variance, np.log(2)
    ),
}
