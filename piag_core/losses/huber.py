"""½r² up to abs(r) = δ, then δ·(abs(r) − ½δ), for r = z − y."""

from dataclasses import dataclass

from piag_core.arrays import Matrix, Vector
from piag_core.losses.squared import Squared
from piag_core.options import option, require_positive

_OUTLIER_CURVATURE = 0.1
"""The fraction of which the kernel speaks: a step is at most ten times one that surely descends."""


@dataclass(frozen=True)
class Huber(Squared):
    """It starts as the squared loss does, which it equals near the labels."""

    name = "huber"
    is_family = False

    huber_delta: float = option(1.0, "The residual at which the huber loss turns linear.")

    def __post_init__(self) -> None:
        require_positive("huber-delta", self.huber_delta)

    @staticmethod
    def kernel(
        scores: Matrix, targets: Vector, delta: float, values: Vector, curvatures: Matrix
    ) -> None:
        """Past `delta` the curvature is not the second derivative, which is zero.

        With few residuals inside `delta`, that would make the Hessian singular and a Newton step
        unbounded. Such rows get a fraction of delta / abs(residual), the curvature of the tightest
        quadratic above the loss, so a step is at most a fixed multiple of one that surely descends.
        """
        for row in range(len(targets)):
            residual = scores[0, row] - targets[row]
            size = abs(residual)
            inside = size <= delta
            values[row] = 0.5 * size * size if inside else delta * (size - 0.5 * delta)
            scores[0, row] = residual if inside else delta if residual > 0 else -delta
            curvatures[0, row] = 1.0 if inside else _OUTLIER_CURVATURE * delta / size
