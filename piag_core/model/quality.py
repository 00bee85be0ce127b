"""How well a model's scores fit known labels. Every mean is weighted."""

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Indices, Mask, Vector
from piag_core.losses import LOSSES, LossName
from piag_core.losses.base import Loss
from piag_core.model.links import best_class, log_probabilities

UNKNOWN = -1
"""The position of a label that is none of the model's classes. Its row counts as wrong."""


def classification_quality(
    scores: NDArray[np.float64], positions: Indices, weights: Vector, probabilistic: bool
) -> dict[str, float]:
    """Accuracy; and log loss and the area under the ROC curve, where they are defined."""
    quality = {"accuracy": _mean(best_class(scores) == positions, weights)}
    if (positions == UNKNOWN).any():
        return quality
    if probabilistic:
        of_truth = log_probabilities(scores)[np.arange(len(scores)), positions]
        quality["log_loss"] = _mean(-of_truth, weights)
    positive = positions == 1
    if scores.ndim == 1 and weights[positive].any() and weights[~positive].any():
        quality["auc"] = _area_under_roc(scores, positive, weights)
    return quality


def regression_quality(
    scores: Vector, labels: Vector, weights: Vector, loss: Loss | LossName
) -> dict[str, float]:
    """Root mean squared and mean absolute error; and R² and the loss's own figures, if defined."""
    loss = LOSSES[loss] if isinstance(loss, str) else loss
    residuals = labels - loss.predict(scores)
    with np.errstate(over="ignore", invalid="ignore"):
        squared_error = _mean(residuals**2, weights)
        quality = {"rmse": squared_error**0.5, "mae": _mean(np.abs(residuals), weights)}
        if np.ptp(labels[weights > 0]):
            variance = _mean((labels - _mean(labels, weights)) ** 2, weights)
            quality["r2"] = 1 - squared_error / variance
        if loss.takes(labels).all():
            for name, values in loss.metrics(scores, labels).items():
                quality[name] = _mean(values, weights)
    return quality


def _area_under_roc(scores: Vector, positive: Mask, weights: Vector) -> float:
    """The chance that a positive row outscores a negative one, with a tie as a half."""
    _, rank = np.unique(scores, return_inverse=True)
    positives = np.bincount(rank, weights * positive)
    negatives = np.bincount(rank, weights * ~positive)
    beaten = np.cumsum(negatives) - negatives / 2
    return float(positives @ beaten / (positives.sum() * negatives.sum()))


def _mean(values: Vector | Mask, weights: Vector) -> float:
    return float(np.average(values, weights=weights))
