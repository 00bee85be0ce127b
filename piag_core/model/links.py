"""From scores to predictions. Two classes have one score a row, which speaks for the last."""

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.losses import LOSSES, LossName


def best_class(scores: NDArray[np.float64]) -> Indices:
    """The position among the classes of each row's prediction."""
    positions: Indices = (scores > 0).astype(np.int64) if scores.ndim == 1 else scores.argmax(1)
    return positions


def log_probabilities(scores: NDArray[np.float64]) -> Matrix:
    """A column for each class. Small probabilities keep their relative precision."""
    if scores.ndim == 1:
        of_two: Matrix = -np.logaddexp(0, np.column_stack([scores, -scores]))
        return of_two
    shifted = scores - scores.max(axis=1, keepdims=True)
    logarithms: Matrix = shifted - np.log(np.exp(shifted).sum(axis=1, keepdims=True))
    return logarithms


def expected_value(loss: LossName, scores: Vector) -> Vector:
    """A regression's prediction, with the loss's parameter at its default."""
    return LOSSES[loss].predict(scores)
