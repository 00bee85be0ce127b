"""log Σ_c exp(z_c) − z_y, with a score for each class."""

import numpy as np

from piag_core.arrays import Matrix, Vector
from piag_core.losses.base import Loss, floored_log, floored_variance
from piag_core.losses.elementary import exp, log1p


class Multinomial(Loss):
    name = "multinomial"
    target = "classes"
    max_curvature = 0.5
    separated_below = np.log(2)
    probabilistic = True
    cancels_offsets = True
    softmax = True

    @staticmethod
    def kernel(
        scores: Matrix, targets: Vector, _: float, values: Vector, curvatures: Matrix
    ) -> None:
        """The curvatures are the probabilities p: a row's second derivative is diag(p) − ppᵀ."""
        n_rows, n_classes = len(targets), len(scores)
        largest = values
        for row in range(n_rows):
            largest[row] = scores[0, row]
        for k in range(1, n_classes):
            for row in range(n_rows):
                largest[row] = scores[k, row] if scores[k, row] > largest[row] else largest[row]
        for k in range(n_classes):
            for row in range(n_rows):
                curvatures[k, row] = exp(scores[k, row] - largest[row])
        for row in range(n_rows):
            label = int(targets[row])
            # The other classes are summed apart, so that a well-fitted row keeps its small loss.
            others = 0.0
            for k in range(n_classes):
                others += 0.0 if k == label else curvatures[k, row]
            own = curvatures[label, row]
            values[row] = (largest[row] - scores[label, row]) + log1p(others + (own - 1.0))
            share = 1.0 / (own + others)
            for k in range(n_classes):
                curvatures[k, row] *= share
                scores[k, row] = curvatures[k, row]
            scores[label, row] = -others * share

    def start(self, target_mean: Vector) -> Vector:
        scores = floored_log(target_mean)
        return scores - float(scores.mean())

    def curvature(self, target_mean: Vector) -> Vector:
        return floored_variance(target_mean)
