"""The figures of `quality`, for rows that come a block at a time and are not kept."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from piag_core import limits
from piag_core.arrays import Vector
from piag_core.data.description import Label
from piag_core.model import quality
from piag_core.model.fitted import Model
from piag_core.model.spilled_roc import SpilledRoc


class RunningQuality(AbstractContextManager["RunningQuality"]):
    """A figure that is undefined for one block is undefined for all."""

    def __init__(self, model: Model) -> None:
        self._model, self._classes = model, model.fit.schema.classes
        self._sums: dict[str, float] | None = None
        self._weight = self._mean = self._spread = 0.0
        self._labels: dict[Label, None] = {}
        self._is_labelled, self._has_known = True, False
        self._roc = SpilledRoc() if model.fit.schema.target == "binary" else None

    def __exit__(self, *_: object) -> None:
        self._drop_roc()

    def add(
        self, scores: NDArray[np.float64], labels: NDArray[Any] | None, weights: Vector | None
    ) -> None:
        if not len(scores):
            return
        self._is_labelled &= labels is not None
        if labels is None or not self._is_labelled:
            return
        weights = np.ones(len(scores)) if weights is None else weights
        if self._classes:
            sums = self._classification_sums(scores, labels, weights)
        else:
            sums = quality.regression_sums(
                scores, labels, weights, self._model.fit.spec.loss_function
            )
            self._pool_spread(labels, weights)
        before = dict.fromkeys(sums, 0.0) if self._sums is None else self._sums
        self._sums = {name: total + sums[name] for name, total in before.items() if name in sums}
        self._weight += float(weights.sum())

    def warnings(self) -> list[str]:
        if not self._is_scored:
            return []
        labels = sorted(self._labels, key=lambda label: (isinstance(label, str), label))
        return quality.unknown_label_warnings(labels, self._classes)

    def figures(self) -> dict[str, float]:
        if self._sums is None or not self._is_scored:
            return {}
        if not self._classes:
            baseline = {quality.SQUARED_ERROR: self._spread}
            return quality.regression_figures(self._sums, baseline, self._weight)
        figures = quality.means(self._sums, self._weight) if self._has_known else {}
        area = self._roc.area() if self._roc else None
        return figures if area is None else figures | {"auc": area}

    @property
    def _is_scored(self) -> bool:
        return self._is_labelled and self._weight > 0

    def _classification_sums(
        self, scores: NDArray[np.float64], labels: NDArray[Any], weights: Vector
    ) -> dict[str, float]:
        cells = labels.tolist()
        distinct = list(dict.fromkeys(cells))
        found = quality.class_positions(distinct, self._classes)
        position_of = dict(zip(distinct, found.tolist(), strict=True))
        positions = np.fromiter(map(position_of.__getitem__, cells), np.int64, len(cells))
        if len(self._labels) <= limits.MAX_CLASSES:
            self._labels |= dict.fromkeys(distinct)
        self._has_known |= bool((found != quality.UNKNOWN).any())
        if (found == quality.UNKNOWN).any():
            self._drop_roc()
        if self._roc:
            self._roc.add(scores, positions == 1, weights)
        return quality.classification_sums(
            scores, positions, weights, self._model.has_probabilities
        )

    @np.errstate(over="ignore", invalid="ignore")
    def _pool_spread(self, labels: Vector, weights: Vector) -> None:
        """Each block's squares are about its own mean, so that a huge mean costs no digits."""
        if not (weight := float(weights.sum())):
            return
        mean = quality.mean_label(labels, weights)
        shift, share = mean - self._mean, weight / (self._weight + weight)
        self._spread += float(weights @ (labels - mean) ** 2) + self._weight * share * shift * shift
        self._mean += share * shift

    def _drop_roc(self) -> None:
        if self._roc:
            self._roc.close()
        self._roc = None
