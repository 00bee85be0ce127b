"""What every estimator does: check the input, run the job, and predict from its model."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from piag.dask.dispatch import is_dask
from piag.estimators.parameters import job_spec, with_parameters, without_flags
from piag.estimators.shards import Sample, cut_into_shards
from piag.remote.rows import RemoteRows
from piag.threads import fit_on_threads
from piag_core.arrays import Vector
from piag_core.data.memory import sparse_rows
from piag_core.data.schema import ColumnCoding
from piag_core.errors import InputError
from piag_core.job.linear import LinearJob
from piag_core.job.result import Fit
from piag_core.model import Model
from piag_core.optim.options import SolverOptions
from piag_core.optim.outcome import Certificate, Status
from piag_core.per_feature import PerFeature, by_name, normalise

_LAYOUTS = {"accept_sparse": "csr", "dtype": [np.float64, np.float32]}


@with_parameters
class LinearEstimator(BaseEstimator, ABC):  # type: ignore[misc]
    """Minimises mean loss + l1·‖coef‖₁ + (l2/2)·‖coef‖², and says how close it came.

    An estimator has one base for its labels (`Classifier`, `Regressor`), and one for where its l1
    comes from (`FixedPenalty`, `CrossValidated`).

    Parameters
    ----------
    l2 : the weight of half the squared l2 norm.
    fit_intercept : whether to fit an intercept, which is never penalised or bounded.
    standardize : penalise the coefficients of standardised columns; `coef_` keeps your scale.
    normalize_rows : scale each row to unit Euclidean norm, in `fit` and in `predict`.
    lower, upper : bounds on the coefficients: a number, one for each feature, or some by name.
    penalty_weights : a factor on each feature's penalty, given likewise; 0 leaves it free.
    method : "auto", "secant", "lbfgs" or "piag".
    tol : stop once the objective is this close to the optimum, relatively. A duality gap proves
        it. Without one, as with no penalty, a residual is a test and no proof.
    max_steps : stop after this many steps, with a `ConvergenceWarning`.
    n_workers : threads, each with a shard of the rows. -1 is one for each core; None is that too,
        but fewer for small data.
    """

    l2: float = 0.0
    fit_intercept: bool = True
    standardize: bool = False
    normalize_rows: bool = False
    lower: ArrayLike | Mapping[str, float] | None = None
    upper: ArrayLike | Mapping[str, float] | None = None
    penalty_weights: ArrayLike | Mapping[str, float] | None = None
    method: Literal["auto", "piag", "secant", "lbfgs"] = "auto"
    tol: float = SolverOptions.tol
    max_steps: int = SolverOptions.max_steps
    n_workers: int | None = None

    _is_of_files = False
    """The model is of a cluster's data, and so knows how files number and code its features."""

    def fit(
        self,
        X: Any,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit to an array, a sparse matrix or a data frame. `offset` is added to each score.

        X may also be a Dask collection, whose rows stay where they are, or a cluster's
        `data(...)`, alone.
        """
        # A fit that fails must not leave the old model under the new data's names and classes.
        for name in ("model_", "classes_", "feature_names_in_", "n_features_in_"):
            self.__dict__.pop(name, None)
        if isinstance(X, RemoteRows):
            _refuse_columns(y, sample_weight, offset)
            fit = self._fit_remotely(X)
        elif is_dask(X):
            fit = self._fit_collections(X, y, sample_weight, offset)
        else:
            fit = self._fit_here(
                self._sample(X, y, sample_weight, offset), getattr(y, "name", None)
            )
        self._is_of_files = isinstance(X, RemoteRows)
        for warning in fit.warnings:
            warnings.warn(without_flags(warning), stacklevel=2)
        if fit.outcome.status != "converged":
            warnings.warn(without_flags(fit.outcome.message), ConvergenceWarning, stacklevel=2)
        return self

    def save(self, path: str | Path, *, index_base: Literal[0, 1] | None = None) -> None:
        """Write `to_model` as a file for `piag predict` and `piag.load_model`."""
        self.to_model(index_base=index_base).save(path)

    def to_model(self, *, index_base: Literal[0, 1] | None = None) -> Model:
        """The model as it applies to files.

        After a fit to a data frame or a table, it finds columns by name. Otherwise `index_base` is
        the index that LIBSVM files give to the first column: 1, or that of a cluster's files.
        """
        check_is_fitted(self)
        if index_base not in (0, 1, None):
            raise InputError(f"index_base must be 0 or 1; got {index_base!r}")
        fit = self.model_.fit
        if fit.schema.kind != "indexed" or (index_base is None and self._is_of_files):
            return Model(fit)
        base = 1 if index_base is None else index_base
        return Model(replace(fit, schema=replace(fit.schema, index_base=base)))

    @property
    def coef_(self) -> NDArray[np.float64]:
        """The coefficients, shaped as in scikit-learn."""
        return self.model_.coef_

    @property
    def intercept_(self) -> Vector | float:
        """One for each row of a classifier's `coef_`; a number for a regressor."""
        return self.model_.intercept_

    @property
    def certificate_(self) -> Certificate:
        """The evidence that `objective_` is near the optimum."""
        return self.model_.certificate_

    @property
    def objective_(self) -> float:
        """The mean loss plus the penalty, at `coef_`."""
        return self.model_.fit.outcome.objective

    @property
    def status_(self) -> Status:
        """Why the fit ended, such as "converged" or "max_steps"."""
        return self.model_.fit.outcome.status

    @property
    def n_iter_(self) -> int:
        """The steps that the fit took."""
        return self.model_.fit.outcome.steps

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    @abstractmethod
    def _encode(self, y: NDArray[Any]) -> NDArray[Any]:
        """The labels as the floats or the strings that a job takes."""

    def _fit_here(self, sample: Sample, label: object) -> Fit:
        with _in_python_terms():
            job = self._job(local=True)
            fit = self._last_fit = fit_on_threads(job, cut_into_shards(sample, self.n_workers))
        self.model_ = Model(self._named(fit, label))
        return fit

    def _fit_collections(self, X: Any, y: Any, weights: Any, offsets: Any) -> Fit:
        from piag.dask.fitting import fit_collections

        with _in_python_terms():
            fit = self._last_fit = fit_collections(self, X, y, weights, offsets)
        # A Dask array's name is that of its tasks.
        label = None if hasattr(y, "chunks") else getattr(y, "name", None)
        self.model_ = Model(self._named(fit, label))
        return fit

    def _job(self, local: bool) -> LinearJob:
        spec, names = job_spec(self._options()), list(getattr(self, "feature_names_in_", ()))
        return LinearJob(spec, warm_start=self._start(), local=local, feature_names=names)

    def _fit_remotely(self, rows: RemoteRows) -> Fit:
        with _in_python_terms():
            spec = job_spec(self._options())
            fit = self._last_fit = rows.fit(
                spec, self._start(), any_classes=spec.loss == "logistic"
            )
        self.model_ = Model(fit)
        self.n_features_in_ = fit.schema.n_features
        if fit.schema.classes:
            self.classes_ = self.model_.classes_
        if fit.schema.kind == "table":
            self.feature_names_in_ = np.array(fit.schema.feature_names(), dtype=object)
        return fit

    def _score_remotely(self, rows: Any, *columns: ArrayLike | None) -> float:
        if is_dask(rows):
            from piag.dask.predicting import score_in_place

            return score_in_place(self, rows, *columns)
        _refuse_columns(*columns)
        with _in_python_terms():
            scores = rows.evaluate(self)
        for warning in scores.warnings:
            warnings.warn(without_flags(warning), stacklevel=3)
        return math.nan if scores.score is None else scores.score

    def _sample(
        self, X: Any, y: ArrayLike | None, weights: ArrayLike | None, offsets: ArrayLike | None
    ) -> Sample:
        X, labels = validate_data(self, X, y, **_LAYOUTS)
        sample = Sample(
            X if isinstance(X, np.ndarray) else sparse_rows(X),
            self._encode(labels),
            _per_row("sample_weight", weights, len(labels)),
            _per_row("offset", offsets, len(labels)),
        )
        if sample.weights is not None:
            refuse_negative("sample_weight", sample.weights)
            if not sample.weights.any():
                raise InputError("sample_weight is zero for every row")
        return sample

    def _options(self) -> dict[str, Any]:
        """The fields of the `JobSpec`. Each subclass adds its own."""
        return {
            "intercept": self.fit_intercept,
            "standardize": self.standardize,
            "normalize_rows": self.normalize_rows,
            "penalty": {
                "l2": self.l2,
                "lower": self._by_position("lower", -np.inf),
                "upper": self._by_position("upper", np.inf),
                "penalty_weights": self._by_position("penalty_weights", 1.0),
            },
            "solver": {"method": self.method, "tol": self.tol, "max_steps": self.max_steps},
        }

    def _by_position(self, parameter: str, default: float) -> PerFeature | Vector:
        """A per-feature parameter, without the column names that the job does not know."""
        value = normalise(parameter, getattr(self, parameter), default)
        if not isinstance(value, dict) or not hasattr(self, "feature_names_in_"):
            return value
        names = self.feature_names_in_.tolist()
        return by_name(parameter, value, names, names, default)

    def _start(self) -> Fit | None:
        return None

    def _coef_path(self) -> NDArray[np.float64]:
        fit = self.model_.fit
        path = np.zeros((len(fit.path), fit.schema.n_outputs, fit.schema.n_features))
        for matrix, point in zip(path, fit.path, strict=True):
            matrix[:, point.coefficients.features] = point.coefficients.values.T
        return path.reshape(-1, *self.coef_.shape)

    def _named(self, fit: Fit, label: object) -> Fit:
        """`fit` with a data frame's column names, where the job saw only positions."""
        if not hasattr(self, "feature_names_in_"):
            return fit
        columns = tuple(ColumnCoding(str(name)) for name in self.feature_names_in_)
        name = label if isinstance(label, str) and label not in self.feature_names_in_ else None
        schema = replace(fit.schema, kind="table", columns=columns, label_name=name)
        return replace(fit, schema=schema)

    def _scores(self, X: Any, offset: ArrayLike | None) -> NDArray[np.float64]:
        check_is_fitted(self)
        is_table = self._is_of_files and self.model_.fit.schema.kind == "table"
        # The model codes a frame's text as it did the table's.
        rows = X if is_table else validate_data(self, X, reset=False, **_LAYOUTS)
        return self.model_.decision_function(rows, offset=offset)


@with_parameters
class FixedPenalty(LinearEstimator):
    """One fit, at a given l1.

    Parameters
    ----------
    l1 : the weight of the l1 norm.
    warm_start : start from the last fit's coefficients.
    """

    l1: float = 0.0
    warm_start: bool = False

    _selection = cast(dict[str, Any] | None, None)
    """The path that `fit_path` has it follow."""

    def _options(self) -> dict[str, Any]:
        options = super()._options()
        options["penalty"]["l1"] = self.l1
        return options | {"selection": self._selection or {}}

    def _start(self) -> Fit | None:
        return getattr(self, "_last_fit", None) if self.warm_start else None


def lies_elsewhere(X: Any) -> bool:
    """Whether the rows are scored where they are."""
    return isinstance(X, RemoteRows) or is_dask(X)


def refuse_negative(name: str, values: Vector) -> None:
    """A shard would refuse them too, but it counts rows from its own first."""
    if (negative := values < 0).any():
        raise InputError(f"{name} must not be negative, but is in row {negative.argmax()}")


@contextmanager
def _in_python_terms() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(without_flags(str(error))) from None


def _refuse_columns(*columns: ArrayLike | None) -> None:
    if any(column is not None for column in columns):
        raise InputError(
            "a cluster's data brings its own y, weights and offsets; name their columns, as in "
            "cluster.data(label=..., weight=..., offset=...)"
        )


def _per_row(name: str, values: ArrayLike | None, n_rows: int) -> Vector | None:
    if values is None:
        return None
    if np.isscalar(values):
        values = np.full(n_rows, values)
    column: Vector = check_array(values, ensure_2d=False, dtype=np.float64, input_name=name)
    if column.shape != (n_rows,):
        raise InputError(f"{name} has shape {column.shape}, and X has {n_rows} rows")
    return column
