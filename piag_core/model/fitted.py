"""A job's answer as a predictor, and as a file."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from piag_core import storage
from piag_core.arrays import Matrix, Vector
from piag_core.data.options import ReadOptions
from piag_core.data.schema import needs_later_reader
from piag_core.errors import InputError
from piag_core.job.result import Fit
from piag_core.losses import LOSSES
from piag_core.model.coefficient_table import CoefficientTable
from piag_core.model.consistency import contradictions
from piag_core.model.links import best_class, log_probabilities
from piag_core.model.scores import linear_scores
from piag_core.optim.outcome import Certificate

FORMAT_VERSION = 2
"""The newest that is read. `format_version` says which one is written."""
WITH_PROBABILITIES = " and ".join(name for name, loss in LOSSES.items() if loss.probabilistic)
_KIND = "model"
_FIRST_LOSSES = ("logistic", "squared", "squared-hinge", "huber", "poisson", "multinomial")
_FIRST_FORMATS = ("auto", "libsvm", "csv", "parquet", "numpy")
_LATER_OPTIONS = ("numeric", "missing_markers", "partition_columns", "sheet")


class Model:
    """What a job produced, with the attributes and methods of a scikit-learn predictor.

    Rows come as an array, a SciPy sparse matrix or a data frame. A model of a table finds a
    frame's columns by name, and codes their text as the fit did. `offset` is added to the scores;
    it defaults to the frame's own offset column, if the model was fitted with one.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit = fit

    def __repr__(self) -> str:
        fit = self.fit
        loss = "custom" if fit.schema.kind == "custom" else fit.spec.loss
        return (
            f"<piag.Model: {loss}, {fit.schema.n_features} features, "
            f"{fit.coefficients.nonzeros} non-zero coefficients, {fit.outcome.status}>"
        )

    @property
    def coef_(self) -> NDArray[np.float64]:
        """A classifier's has one row, or one for each class if multinomial. Others are vectors."""
        return _read_only(self._dense if self.fit.schema.classes else self._dense.ravel())

    @cached_property
    def _dense(self) -> Matrix:
        return self.fit.coefficients.dense(self.n_features_in_)

    @property
    def intercept_(self) -> Vector | float:
        """An entry for each row of a classifier's `coef_`; otherwise a number."""
        intercept = self.fit.coefficients.intercept
        return _read_only(intercept) if self.fit.schema.classes else float(intercept[0])

    @cached_property
    def classes_(self) -> NDArray[Any]:
        """A classifier's labels, of the type that an estimator was given.

        Those of a file are integers if all are whole, else other numbers or text.
        """
        classes, label_type = self.fit.schema.classes, self.fit.schema.label_type
        if not classes:
            raise AttributeError("this model is not a classifier, so it has no classes_")
        if label_type == "boolean":
            return np.array([False, True])
        if label_type == "integer":
            integers = [int(label) for label in classes]
            return np.array(integers, np.uint64 if max(integers) >= 2**63 else np.int64)
        if any(isinstance(label, str) for label in classes):
            return np.array(classes, dtype=object)
        numbers = np.array(classes, dtype=np.float64)
        whole = (numbers == np.trunc(numbers)).all() and np.abs(numbers).max() < 2**63
        return numbers.astype(np.int64) if whole and label_type != "float" else numbers

    @property
    def n_features_in_(self) -> int:
        return self.fit.schema.n_features

    @property
    def feature_names_(self) -> list[str]:
        """A name for each column of `coef_`."""
        return self.fit.schema.feature_names()

    @property
    def certificate_(self) -> Certificate:
        return self.fit.outcome.certificate

    @property
    def has_probabilities(self) -> bool:
        """Whether the loss is one that `predict_proba` makes sense for."""
        return bool(self.fit.schema.classes) and self.fit.spec.loss_function.probabilistic

    def decision_function(self, X: Any, *, offset: ArrayLike | None = None) -> NDArray[np.float64]:
        """Each row's score a·x + b, or its scores for every class if multinomial."""
        if self.fit.schema.kind == "custom":
            raise InputError("the model of a custom problem holds only x, and cannot predict")
        scores = linear_scores(self.fit, X, offset)
        return scores if self.fit.schema.target == "classes" else scores.ravel()

    def predict(self, X: Any, *, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Each row's label, or the expected value of its label for a regression."""
        return self.predict_from_scores(self.decision_function(X, offset=offset))

    def predict_from_scores(self, scores: NDArray[np.float64]) -> NDArray[Any]:
        """As `predict`, from the result of `decision_function`."""
        if self.fit.schema.classes:
            return self.classes_[best_class(scores)]
        return self.fit.spec.loss_function.predict(scores)

    def predict_proba(self, X: Any, *, offset: ArrayLike | None = None) -> Matrix:
        """Each row's probability of each of `classes_`."""
        if not self.has_probabilities:
            raise InputError(f"only the {WITH_PROBABILITIES} losses give probabilities")
        return np.exp(log_probabilities(self.decision_function(X, offset=offset)))

    def summary(self) -> CoefficientTable:
        """The coefficient table of a model that was fitted with standard errors."""
        return CoefficientTable.of(self.fit)

    def save(self, path: str | Path) -> None:
        """Write the model file, atomically."""
        storage.save(path, _KIND, format_version(self.fit), self.fit)

    def to_bytes(self) -> bytes:
        """The content of the model file."""
        return storage.to_bytes(_KIND, format_version(self.fit), self.fit)

    @classmethod
    def from_bytes(cls, data: bytes, source: str = "the data") -> "Model":
        """The inverse of `to_bytes`. `source` names the bytes in an `InputError`."""
        return _checked(storage.from_bytes(data, _KIND, Fit, FORMAT_VERSION, source=source), source)


def format_version(fit: Fit) -> int:
    """The oldest whose readers cannot misread `fit`.

    Those of version 1 would skip a formula, a later coding or a later reading option, and take a
    later loss or file format for damage.
    """
    reading, default = fit.spec.reading, ReadOptions()
    is_later = (
        fit.schema.design is not None
        or needs_later_reader(fit.schema)
        or fit.spec.loss not in _FIRST_LOSSES
        or reading.format not in _FIRST_FORMATS
        or any(getattr(reading, name) != getattr(default, name) for name in _LATER_OPTIONS)
    )
    return 2 if is_later else 1


def load_model(path: str | Path) -> Model:
    """Read a model file, or raise `InputError` if it is damaged, foreign or too new."""
    return _checked(storage.load(path, _KIND, Fit, FORMAT_VERSION), str(path))


def _read_only(array: NDArray[np.float64]) -> NDArray[np.float64]:
    """An edit would reach neither the predictions nor the file, and would void the certificate."""
    view = array.view()
    view.flags.writeable = False
    return view


def _checked(fit: Fit, source: str) -> Model:
    if cause := next(contradictions(fit), None):
        raise storage.damaged(source, _KIND, cause)
    if not fit.schema.edition and fit.spec.reading.decimal:  # Only its options kept the mark.
        fit = replace(fit, schema=replace(fit.schema, decimal=fit.spec.reading.decimal))
    return Model(fit)
