"""Choosing l1 along a path, by cross-validation over scikit-learn's own folds."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv

from piag.estimators.base import LinearEstimator
from piag.estimators.parameters import path_selection, with_parameters
from piag.remote.rows import RemoteRows
from piag_core.arrays import Indices, Mask, Matrix, Vector
from piag_core.errors import InputError
from piag_core.job.result import Fit
from piag_core.job.spec import SelectionOptions


@with_parameters
class CrossValidated(LinearEstimator):
    """Warm-started fits down a path of l1 weights, for each fold and for all rows.

    Parameters
    ----------
    l1_values : the weights, or how many to take, down from the smallest that zeroes everything.
    path_ratio : the last of those over the first.
    cv : a number of folds, a splitter, or (train, test) pairs that hold out each row once.
        On a cluster's data or a Dask collection, only a number.
    """

    l1_values: int | ArrayLike = 20
    path_ratio: float = SelectionOptions.path_ratio
    cv: Any = 5

    @property
    def l1_(self) -> float:
        """The chosen weight."""
        return self.model_.fit.l1

    @property
    def l1_values_(self) -> Vector:
        """The path, from the largest weight down."""
        return np.array([point.l1 for point in self.model_.fit.path])

    @property
    def held_out_losses_(self) -> Matrix:
        """The mean held-out loss, with a row for each of `l1_values_` and a column a fold."""
        return np.array([point.held_out_losses for point in self.model_.fit.path])

    @property
    def coef_path_(self) -> NDArray[np.float64]:
        """A `coef_`, fitted to all rows, for each of `l1_values_`."""
        return self._coef_path()

    def _folds(self, X: Any, labels: NDArray[Any], kept: Mask | None = None) -> Indices:
        if kept is not None and isinstance(self.cv, Integral | None):
            # Only a splitter or a list can refer to the rows that are left out.
            X, labels, kept = labels[kept], labels[kept], None
        splitter = check_cv(self.cv, labels, classifier=is_classifier(self))
        folds = _fold_of_each_row(splitter.split(X, labels), len(labels))
        self._n_folds = int(folds.max()) + 1
        return folds if kept is None else folds[kept]

    def _fit_remotely(self, rows: RemoteRows) -> Fit:
        self._leave_folds_to_workers()
        return super()._fit_remotely(rows)

    def _fit_collections(self, X: Any, y: Any, weights: Any, offsets: Any) -> Fit:
        self._leave_folds_to_workers()
        return super()._fit_collections(X, y, weights, offsets)

    def _leave_folds_to_workers(self) -> None:
        if not isinstance(self.cv, Integral | None) or (self.cv is not None and int(self.cv) < 2):
            raise InputError("on a cluster the workers deal the folds, so cv is a number from 2 up")
        self._n_folds = check_cv(self.cv).get_n_splits()

    def _options(self) -> dict[str, Any]:
        selection = path_selection(self.l1_values, self.path_ratio) | {"cv": self._n_folds}
        return super()._options() | {"selection": selection}


def _fold_of_each_row(splits: Iterable[tuple[Indices, Indices]], n_rows: int) -> Indices:
    folds = np.full(n_rows, -1)
    for fold, (train, test) in enumerate(splits):
        uses = np.zeros(n_rows, np.int64)
        np.add.at(uses, train, 1)
        np.add.at(uses, test, 1)
        if (uses != 1).any() or (folds[test] >= 0).any():
            raise _not_a_partition()
        folds[test] = fold
    if (folds < 0).any():
        raise _not_a_partition()
    return folds


def _not_a_partition() -> InputError:
    return InputError(
        "cv must hold out each row exactly once and train on all the others, as KFold does; "
        "for other splits, put the plain estimator in GridSearchCV"
    )
