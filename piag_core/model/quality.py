"""How well a model's scores fit known labels. Every mean is weighted.

Each figure is made of sums over the rows, so that shards can add theirs up.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Indices, Mask, Vector
from piag_core.data.description import Label
from piag_core.data.labels import spell
from piag_core.data.levels import LevelIndex
from piag_core.data.spelling import quote_some
from piag_core.losses import LOSSES, LossName
from piag_core.losses.base import Loss
from piag_core.model.links import best_class, log_probabilities

UNKNOWN = -1
"""The position of a label that is none of the model's classes. Its row counts as wrong."""

SQUARED_ERROR = "squared error"
"""The name of the sum from which the RMSE and R² are made."""


def classification_quality(
    scores: NDArray[np.float64], positions: Indices, weights: Vector, probabilistic: bool
) -> dict[str, float]:
    """Accuracy; and log loss and the area under the ROC curve, where they are defined."""
    sums = classification_sums(scores, positions, weights, probabilistic)
    quality = means(sums, float(weights.sum()))
    if scores.ndim > 1 or (positions == UNKNOWN).any():
        return quality
    positive = positions == 1
    if weights[positive].any() and weights[~positive].any():
        quality["auc"] = _area_under_roc(scores, positive, weights)
    return quality


def regression_quality(
    scores: Vector, labels: Vector, weights: Vector, loss: Loss | LossName
) -> dict[str, float]:
    """Root mean squared and mean absolute error; and R² and the loss's own figures, if defined."""
    loss = LOSSES[loss] if isinstance(loss, str) else loss
    baseline = baseline_sums(mean_label(labels, weights), labels, weights, loss)
    sums = regression_sums(scores, labels, weights, loss)
    return regression_figures(sums, baseline, float(weights.sum()))


def class_positions(labels: Sequence[Label], classes: Sequence[Label]) -> Indices:
    """Where each label stands among the classes, or `UNKNOWN`. They match by their spelling."""
    index = LevelIndex(list(map(spell, classes)))
    # Adding 0 turns −0 into 0.
    spelled = (label if isinstance(label, str) else spell(label + 0.0) for label in labels)
    return np.array(list(map(index.position, spelled)), np.int64)


def unknown_label_warnings(labels: Sequence[Label], classes: Sequence[Label]) -> list[str]:
    """`labels` are the distinct ones of the data."""
    positions = class_positions(labels, classes)
    unknown = [spell(labels[at]) for at in np.flatnonzero(positions == UNKNOWN).tolist()]
    if not unknown:
        return []
    fate = "are not scored" if len(unknown) == len(labels) else "count as wrong"
    known = quote_some([spell(label) for label in classes])
    return [f"the model's classes are {known}, so rows labelled {quote_some(unknown)} {fate}"]


def classification_sums(
    scores: NDArray[np.float64], positions: Indices, weights: Vector, probabilistic: bool
) -> dict[str, float]:
    """Their `means` are the figures of the same names."""
    by_row: dict[str, Vector | Mask] = {"accuracy": best_class(scores) == positions}
    if probabilistic and not (positions == UNKNOWN).any():
        by_row["log_loss"] = -log_probabilities(scores)[np.arange(len(scores)), positions]
    return _sums(by_row, weights)


@np.errstate(over="ignore", invalid="ignore")
def regression_sums(
    scores: Vector, labels: Vector, weights: Vector, loss: Loss
) -> dict[str, float]:
    """For `regression_figures`."""
    residuals = labels - loss.predict(scores)
    by_row = {SQUARED_ERROR: residuals**2, "mae": np.abs(residuals)}
    if loss.takes(labels).all():
        by_row |= loss.metrics(scores, labels)
    return _sums(by_row, weights)


@np.errstate(over="ignore", invalid="ignore")
def baseline_sums(mean: float, labels: Vector, weights: Vector, loss: Loss) -> dict[str, float]:
    """The errors of predicting `mean` for every row, of which a model explains a share."""
    by_row = {SQUARED_ERROR: (labels - mean) ** 2}
    if loss.deviance and loss.takes(labels).all():
        scores = np.full(len(labels), loss.start(np.array([mean]))[0])
        by_row[loss.deviance] = loss.metrics(scores, labels)[loss.deviance]
    return _sums(by_row, weights)


def mean_label(labels: Vector, weights: Vector) -> float:
    """Exact if the labels that have a weight are all equal, so that their spread is exactly 0."""
    origin = labels[weights.argmax()]
    return float(origin + np.average(labels - origin, weights=weights))


def means(sums: Mapping[str, float], weight: float) -> dict[str, float]:
    return {name: total / weight for name, total in sums.items()}


def regression_figures(
    sums: Mapping[str, float], baseline: Mapping[str, float], weight: float
) -> dict[str, float]:
    """`baseline` has the `baseline_sums` of the mean label, and `weight` is that of all rows."""
    others = means(sums, weight)
    figures = {"rmse": others.pop(SQUARED_ERROR) ** 0.5, "mae": others.pop("mae")}
    if baseline[SQUARED_ERROR]:
        figures["r2"] = 1 - sums[SQUARED_ERROR] / baseline[SQUARED_ERROR]
    return figures | others


def explained_share(
    sums: Mapping[str, float], baseline: Mapping[str, float], loss: Loss
) -> float | None:
    """D² of the loss's deviance, or else R², which for equal labels is scikit-learn's 0 or 1."""
    name = loss.deviance or SQUARED_ERROR
    if not baseline[SQUARED_ERROR]:
        return None if loss.deviance else float(not sums[name])
    return 1 - sums[name] / baseline[name] if name in sums and baseline.get(name) else None


def _area_under_roc(scores: Vector, positive: Mask, weights: Vector) -> float:
    """The chance that a positive row outscores a negative one, with a tie as a half."""
    _, rank = np.unique(scores, return_inverse=True)
    positives = np.bincount(rank, weights * positive).astype(np.float64, copy=False)
    negatives = np.bincount(rank, weights * ~positive).astype(np.float64, copy=False)
    return pairs_won(negatives, positives) / float(positives.sum() * negatives.sum())


def pairs_won(negatives: Vector, positives: Vector) -> float:
    """The weight of the pairs whose positive row is in the later bin, and half of those in one."""
    return float(positives @ (np.cumsum(negatives) - negatives / 2))


def _sums(by_row: Mapping[str, Vector | Mask], weights: Vector) -> dict[str, float]:
    return {name: float((weights * values).sum()) for name, values in by_row.items()}
