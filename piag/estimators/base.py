"""What every estimator does in a fit: take the rows in whatever form, and run the job."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, Literal, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import validate_data

from piag.dask.dispatch import is_dask
from piag.estimators.frames import (
    as_cells,
    as_frame,
    column_names,
    is_matrix,
    naming_gaps,
    table_of,
)
from piag.estimators.naming import with_columns, with_label, with_offset
from piag.estimators.parameters import in_python_terms, job_spec, with_parameters, without_flags
from piag.estimators.penalties import Penalised
from piag.estimators.predicting import Predicting
from piag.estimators.reading import ReadsTables
from piag.estimators.shards import (
    LAYOUTS,
    Sample,
    cut_into_shards,
    per_row,
    row_weights,
    worker_count,
)
from piag.estimators.shards import refuse_negative as refuse_negative
from piag.estimators.tables import Table
from piag.remote.rows import RemoteRows, refuse_columns
from piag.threads import fit_on_threads
from piag_core.arrays import Indices, Mask
from piag_core.data.memory import sparse_rows
from piag_core.data.tables.layout import numbered
from piag_core.errors import InputError
from piag_core.job.linear import LinearJob
from piag_core.job.result import Fit
from piag_core.job.spec import JobSpec
from piag_core.model import Model
from piag_core.optim.options import SolverOptions
from worker_service.compute.linear_shard import LinearShard

_OF_ONE_FIT = ("model_", "classes_", "feature_names_in_", "n_features_in_", "_table_columns")


@with_parameters
class LinearEstimator(ReadsTables, Penalised, Predicting, BaseEstimator, ABC):  # type: ignore[misc]
    """Minimises mean loss + l1·‖coef‖₁ + (l2/2)·‖coef‖², and says how close it came.

    An estimator has one base for its labels (`Classifier`, `Regressor`), and one for where its l1
    comes from (`FixedPenalty`, `CrossValidated`).

    Parameters
    ----------
    fit_intercept : whether to fit an intercept, which is never penalised or bounded.
    standardize : penalise the coefficients of standardised columns; `coef_` keeps your scale.
    normalize_rows : scale each row to unit Euclidean norm, in `fit` and in `predict`.
    method : "auto", "secant", "lbfgs" or "piag".
    tol : stop once the objective is this close to the optimum, relatively. A duality gap proves
        it. Without one, as with no penalty, a residual is a test and no proof.
    max_steps : stop after this many steps, with a `ConvergenceWarning`.
    n_workers : threads, which share out the rows. -1 is one for each core; None is that too, but
        fewer for small data.
    """

    fit_intercept: bool = True
    standardize: bool = False
    normalize_rows: bool = False
    method: Literal["auto", "piag", "secant", "lbfgs"] = "auto"
    tol: float = SolverOptions.tol
    max_steps: int = SolverOptions.max_steps
    n_workers: int | None = None

    def fit(
        self,
        X: Any,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit to an array, a sparse matrix, or a data frame, which is coded as a file would be.

        `offset` is added to each score: numbers, or the name of a column of X. X may also be a
        Dask collection, whose rows stay where they are, or a cluster's `data(...)`, alone.
        """
        # A fit that fails must not leave the old model under the new data's names and classes.
        for name in _OF_ONE_FIT:
            self.__dict__.pop(name, None)
        self._is_of_files = isinstance(X, RemoteRows)
        with in_python_terms():
            if isinstance(X, RemoteRows):
                refuse_columns(y, sample_weight, offset)
                fit = self._fit_remotely(X)
            else:
                fit = self._way_to_fit(X, offset)(X, y, sample_weight, offset)
                fit = with_offset(with_label(fit, y, getattr(self, "classes_", None)), offset)
        self.model_ = Model(fit)
        for warning in fit.warnings:
            warnings.warn(without_flags(warning), stacklevel=2)
        if fit.outcome.status != "converged":
            warnings.warn(without_flags(fit.outcome.message), ConvergenceWarning, stacklevel=2)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = not self._reading_parameters()
        tags.input_tags.allow_nan = self.missing != "error"
        return tags

    @abstractmethod
    def _encode(self, y: NDArray[Any]) -> NDArray[Any]:
        """The labels as the floats or the strings that a job takes."""

    def _way_to_fit(self, X: Any, offset: object) -> Callable[[Any, Any, Any, Any], Fit]:
        if is_dask(X):
            return self._fit_collections
        if self._reading_parameters() or isinstance(offset, str):
            return self._fit_table
        frame = as_frame(X)
        return self._fit_matrix if frame is None or is_matrix(frame) else self._fit_table

    def _fit_matrix(self, X: Any, y: Any, weights: Any, offsets: Any) -> Fit:
        frame = as_frame(X)
        names = [] if frame is None else column_names(frame.columns)
        with naming_gaps(X):
            matrix, y = validate_data(self, X if frame is None else frame.to_native(), y, **LAYOUTS)
        labels = self._encode(y)
        sample = Sample(
            matrix if isinstance(matrix, np.ndarray) else sparse_rows(matrix),
            labels,
            row_weights(weights, len(labels)),
            per_row("offset", offsets, len(labels)),
            self._folds(X, labels),
        )
        job = self._job(local=True, names=names)
        self._last_fit = fit_on_threads(job, cut_into_shards(sample, self.n_workers))
        return with_columns(self._last_fit, names)

    def _fit_table(self, X: Any, y: Any, weights: Any, offset: Any) -> Fit:
        if (frame := as_frame(X)) is not None:
            X = frame.to_native()
        elif self.formula is None:
            X = as_cells(X)
            frame = table_of(X, numbered(X.shape[1]))
        else:
            raise InputError("a formula names columns, so X must be a data frame")
        validate_data(self, X, skip_check_array=True)
        names = self._table_columns = tuple(map(str, frame.columns))
        table = Table(frame, self._read_options(names), y, weights, offset)
        folds = self._folds(X, table.code_labels(self._encode), table.kept)
        spec = replace(self._spec(), reading=table.options)
        job = LinearJob(spec, warm_start=self._start(), local=True)
        # One shard, so that each warning is of the whole table. It lets the cells go once coded.
        threads, unread = worker_count(self.n_workers, len(frame) * len(names)), [table.rows]
        del table
        with closing(LinearShard(lambda _: unread.pop(), threads, folds=folds)) as shard:
            self._last_fit = fit_on_threads(job, {"X": shard})
        return self._last_fit

    def _fit_collections(self, X: Any, y: Any, weights: Any, offsets: Any) -> Fit:
        from piag.dask.fitting import fit_collections

        for name in self._reading_parameters():
            raise InputError(f"{name} does not apply to a Dask collection, which must hold numbers")
        if isinstance(offsets, str):
            raise InputError("with a Dask collection, offset is the column itself, not its name")
        names = column_names(getattr(X, "columns", ()))
        self._last_fit = fit_collections(self, X, y, weights, offsets, names)
        return with_columns(self._last_fit, names)

    def _fit_remotely(self, rows: RemoteRows) -> Fit:
        for name in self._reading_parameters():
            raise InputError(f"a cluster's workers read its data; give cluster.data({name}=...)")
        spec = self._spec()
        fit = self._last_fit = rows.fit(spec, self._start(), any_classes=spec.loss == "logistic")
        self.n_features_in_ = fit.schema.n_features
        if fit.schema.classes:
            self.classes_ = Model(fit).classes_
        if fit.schema.kind == "table":
            self.feature_names_in_ = np.array(fit.schema.feature_names(), dtype=object)
        return fit

    def _job(self, local: bool, names: Sequence[str]) -> LinearJob:
        """Of a matrix whose columns have these names, if any."""
        spec = self._spec(names)
        return LinearJob(spec, warm_start=self._start(), local=local, feature_names=names)

    def _options(self) -> dict[str, Any]:
        """The fields of the `JobSpec`. Each subclass adds its own."""
        return {
            "intercept": self.fit_intercept,
            "standardize": self.standardize,
            "normalize_rows": self.normalize_rows,
            "solver": {"method": self.method, "tol": self.tol, "max_steps": self.max_steps},
        }

    def _spec(self, names: Sequence[str] = ()) -> JobSpec:
        return job_spec(self._options() | {"penalty": self._penalty_options(names)})

    def _folds(self, X: Any, labels: NDArray[Any], kept: Mask | None = None) -> Indices | None:
        """The fold of each row that is `kept`, if there are folds."""
        return None

    def _start(self) -> Fit | None:
        return None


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

    @property
    def _has_l1(self) -> bool:
        return bool(self.l1)

    def _penalty_options(self, names: Sequence[str]) -> dict[str, Any]:
        return super()._penalty_options(names) | {"l1": self.l1}

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"selection": self._selection or {}}

    def _start(self) -> Fit | None:
        return getattr(self, "_last_fit", None) if self.warm_start else None
