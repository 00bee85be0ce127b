"""`piag.fit_path`: an estimator's fits down a series of l1 weights, with no cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone

from piag.estimators.base import FixedPenalty
from piag.estimators.parameters import path_selection
from piag_core.arrays import Vector
from piag_core.errors import InputError
from piag_core.job.result import PathPoint
from piag_core.job.spec import SelectionOptions
from piag_core.model import Model
from piag_core.optim.outcome import Certificate, Status


def fit_path(
    estimator: FixedPenalty,
    X: Any,
    y: ArrayLike | None = None,
    l1_values: int | ArrayLike = 100,
    *,
    path_ratio: float = SelectionOptions.path_ratio,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> "FittedPath":
    """Fit a copy of `estimator` at each l1 weight, from the largest down, each from the last.

    `l1_values` lists the weights, or says how many to take, from the smallest that zeroes every
    coefficient down to `path_ratio` times that. The estimator's own `l1` is not used. X and the
    rest are as in its `fit`. A fit that does not converge gets a warning, and the path goes on.
    """
    if not isinstance(estimator, FixedPenalty):
        raise InputError(
            "fit_path takes a piag estimator that has an l1, such as piag.ElasticNet(); "
            f"got {type(estimator).__name__}"
        )
    last = clone(estimator).set_params(l1=0.0)
    last._selection = path_selection(l1_values, path_ratio)
    last.fit(X, y, sample_weight, offset=offset)
    del last._selection
    return FittedPath(last)


@dataclass(frozen=True, eq=False, repr=False)
class FittedPath:
    """Each attribute has an entry for each weight. `path[i]` is the fitted estimator of one."""

    _last: FixedPenalty

    def __repr__(self) -> str:
        weights = self.l1_values_
        return f"<piag path of {len(weights)} fits, l1 from {weights[0]:g} to {weights[-1]:g}>"

    def __len__(self) -> int:
        return len(self._points)

    def __getitem__(self, index: int) -> FixedPenalty:
        point, last = self._points[index], self._last
        estimator: FixedPenalty = clone(last).set_params(l1=point.l1)
        fitted = {name: value for name, value in vars(last).items() if name not in vars(estimator)}
        estimator.__dict__.update(fitted, _last_fit=None)
        fit = last.model_.fit
        penalty = replace(fit.spec.penalty, l1=point.l1)
        spec = replace(fit.spec, penalty=penalty, selection=SelectionOptions())
        fit = replace(fit, spec=spec, l1=point.l1, path=())
        estimator.model_ = Model(
            replace(fit, coefficients=point.coefficients, outcome=point.outcome)
        )
        return estimator

    @property
    def model_(self) -> Model:
        """The last fit. Its file keeps the whole path, for `piag show` and `piag plot`."""
        return self._last.to_model()

    @property
    def l1_values_(self) -> Vector:
        return np.array([point.l1 for point in self._points])

    @property
    def coef_path_(self) -> NDArray[np.float64]:
        """The estimator's `coef_`."""
        return self._last._coef_path()

    @property
    def intercept_path_(self) -> NDArray[np.float64]:
        """The estimator's `intercept_`."""
        intercepts = [point.coefficients.intercept for point in self._points]
        return np.reshape(intercepts, (-1, *np.shape(self._last.intercept_)))

    @property
    def objectives_(self) -> Vector:
        return np.array([point.outcome.objective for point in self._points])

    @property
    def statuses_(self) -> list[Status]:
        return [point.outcome.status for point in self._points]

    @property
    def certificates_(self) -> list[Certificate]:
        return [point.outcome.certificate for point in self._points]

    @property
    def _points(self) -> Sequence[PathPoint]:
        return self._last.model_.fit.path
