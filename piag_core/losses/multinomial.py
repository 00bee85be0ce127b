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
        # Loops along the rows are the fast ones. Two classes' spent scores serve as their scratch.
        own, others = scores[0], scores[1]
        for row in range(n_rows):
            label = int(targets[row])
            values[row] = largest[row] - scores[label, row]
            # The other classes are summed apart, so that a well-fitted row keeps its small loss.
            own[row], others[row], curvatures[label, row] = curvatures[label, row], 0.0, 0.0
        for k in range(n_classes):
            for row in range(n_rows):
                others[row] += curvatures[k, row]
        share = own
        for row in range(n_rows):
            curvatures[int(targets[row]), row] = own[row]
            values[row] += log1p(others[row] + (own[row] - 1.0))
            share[row] = 1.0 / (own[row] + others[row])
        for k in range(n_classes):
            for row in range(n_rows):
                curvatures[k, row] *= share[row]
        for k in range(2, n_classes):
            for row in range(n_rows):
                scores[k, row] = curvatures[k, row]
        for row in range(n_rows):
            slope = -others[row] * share[row]
            scores[0, row], scores[1, row] = curvatures[0, row], curvatures[1, row]
            scores[int(targets[row]), row] = slope

    def start(self, target_mean: Vector) -> Vector:
        scores = floored_log(target_mean)
        return scores - float(scores.mean())

    def curvature(self, target_mean: Vector) -> Vector:
        return floored_variance(target_mean)
