"""Logistic regression and the linear support vector classifier."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import check_classification_targets

from piag.dask.dispatch import lazy_on_dask
from piag.estimators.base import FixedPenalty, LinearEstimator
from piag.estimators.cross_validation import CrossValidated
from piag.estimators.inference import WithErrors
from piag.estimators.parameters import with_parameters
from piag.estimators.predicting import lies_elsewhere
from piag_core.arrays import Matrix
from piag_core.data.description import Label
from piag_core.data.labels import positions_among, spell
from piag_core.errors import InputError
from piag_core.model.links import best_class, log_probabilities


@with_parameters
class Classifier(ClassifierMixin, LinearEstimator):  # type: ignore[misc]
    """Labels that name classes.

    Parameters
    ----------
    class_weight : "balanced", or factors on the row weights by label.
    """

    class_weight: Literal["balanced"] | Mapping[Any, float] | None = None

    @lazy_on_dask
    def decision_function(self, X: Any, *, offset: ArrayLike | None = None) -> NDArray[np.float64]:
        """Each row's score for the last of two classes, or for each of several."""
        return self._scores(X, offset)

    @lazy_on_dask
    def predict(self, X: Any, *, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Each row's label."""
        positions = best_class(self._scores(X, offset))
        return self.classes_[positions]

    def score(
        self,
        X: Any,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """The accuracy. A cluster's `data(...)` is scored at its workers, and needs no y."""
        if lies_elsewhere(X):
            return self._score_remotely(X, y, sample_weight, offset)
        X, y, weights, offset = self._scorable(X, y, sample_weight, offset)
        return float(accuracy_score(y, self.predict(X, offset=offset), sample_weight=weights))

    def _encode(self, y: NDArray[Any]) -> NDArray[Any]:
        check_classification_targets(y)
        self.classes_ = np.unique(y)
        positions = positions_among(self.classes_, y)  # `return_inverse` would sort all the rows.
        if len(self.classes_) < 2:
            raise InputError(f"y holds only one class, {self.classes_[0]}; at least two are needed")
        return np.array(_as_stored(self.classes_.tolist()))[positions]

    def _options(self) -> dict[str, Any]:
        weights = self.class_weight
        if isinstance(weights, Mapping):
            # A cluster's classes are not known yet, and its job checks the labels itself.
            classes = self.classes_.tolist() if self._n_classes else sorted(weights, key=str)
            weights = _by_stored_label(weights, classes)
        return super()._options() | {"class_weight": weights}

    @property
    def _n_classes(self) -> int:
        return len(getattr(self, "classes_", ()))


class Logistic(Classifier):
    """The logistic loss for two classes, and the multinomial loss for more."""

    @lazy_on_dask
    def predict_proba(self, X: Any, *, offset: ArrayLike | None = None) -> Matrix:
        """Each row's probability of each of `classes_`."""
        return np.exp(self.predict_log_proba(X, offset=offset))

    @lazy_on_dask
    def predict_log_proba(self, X: Any, *, offset: ArrayLike | None = None) -> Matrix:
        """The logarithm of `predict_proba`, exact also where that would round to zero."""
        return log_probabilities(self._scores(X, offset))

    def _options(self) -> dict[str, Any]:
        loss = "multinomial" if self._n_classes > 2 else "logistic"
        return super()._options() | {"loss": loss}


@with_parameters
class LogisticRegression(Logistic, WithErrors):
    """Logistic regression, binary or multinomial, with l1 and l2 penalties."""


@with_parameters
class LogisticRegressionCV(Logistic, CrossValidated):
    """`LogisticRegression` at the l1 whose held-out loss is least."""


@with_parameters
class LinearSVC(Classifier, FixedPenalty):
    """Two classes under the squared hinge loss max(0, 1 − y·z)²."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _options(self) -> dict[str, Any]:
        if self._n_classes > 2:
            raise InputError(
                f"Only binary classification is supported. For these {len(self.classes_)} classes, "
                "wrap LinearSVC in OneVsRestClassifier, or use LogisticRegression."
            )
        return super()._options() | {"loss": "squared-hinge"}


def _as_stored(classes: list[Any]) -> list[Label]:
    """Labels as a job and its model file hold them: floats where that loses nothing, else text."""
    if all(type(label) in (int, float) and float(label) == label for label in classes):
        return [float(label) for label in classes]
    texts = [str(label) for label in classes]
    if texts != sorted(set(texts)):  # The job's order of the classes must be that of `classes_`.
        raise InputError(
            "these labels fit no float, and sort differently as text; pass them as str"
        )
    return [*texts]


def _by_stored_label(weights: Mapping[Any, float], classes: list[Any]) -> dict[str, float]:
    # A fold may lack a rare class, so a spare label is an error only beside a missing one.
    spare = [label for label in weights if label not in classes]
    if spare and any(label not in weights for label in classes):
        raise InputError(f"class_weight names {spare[0]!r}, but the classes are {classes}")
    pairs = zip(classes, _as_stored(classes), strict=True)
    return {spell(stored): weights[label] for label, stored in pairs if label in weights}
