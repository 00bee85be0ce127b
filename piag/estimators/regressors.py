"""Least squares, Huber and Poisson regression."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score

from piag.dask.dispatch import lazy_on_dask
from piag.estimators.base import FixedPenalty, LinearEstimator, lies_elsewhere, refuse_negative
from piag.estimators.cross_validation import CrossValidated
from piag.estimators.parameters import with_parameters
from piag_core.arrays import Vector


class Regressor(RegressorMixin, LinearEstimator):  # type: ignore[misc]
    """Real labels, under the squared loss unless a subclass names another."""

    @lazy_on_dask
    def predict(self, X: Any, *, offset: ArrayLike | None = None) -> Vector:
        """The expected value of each row's label."""
        scores = self._scores(X, offset)
        return self.model_.predict_from_scores(scores)

    def score(
        self, X: Any, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """R². A cluster's `data(...)` is scored at its workers, and needs no y."""
        if lies_elsewhere(X):
            return self._score_remotely(X, y, sample_weight)
        return float(super().score(X, y, sample_weight))

    def _encode(self, y: NDArray[Any]) -> Vector:
        return y.astype(np.float64, copy=False)

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"loss": "squared"}


@with_parameters
class ElasticNet(Regressor, FixedPenalty):
    """Least squares, ½(z − y)², with l1 and l2 penalties: the lasso and ridge regression too."""


@with_parameters
class ElasticNetCV(Regressor, CrossValidated):
    """`ElasticNet` at the l1 whose held-out loss is least."""


@with_parameters
class HuberRegressor(Regressor, FixedPenalty):
    """Regression that outliers move little.

    Parameters
    ----------
    delta : the residual, in the units of y, at which the squared loss turns linear.
    """

    delta: float = 1.0

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"loss": "huber", "huber_delta": self.delta}


@with_parameters
class PoissonRegressor(Regressor, FixedPenalty):
    """Counts or rates, with a log link. For an exposure t, pass `offset=np.log(t)`."""

    def score(
        self,
        X: Any,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """D², the share of the Poisson deviance that is explained."""
        if lies_elsewhere(X):
            return self._score_remotely(X, y, sample_weight, offset)
        predicted = self.predict(X, offset=offset)
        return float(d2_tweedie_score(y, predicted, sample_weight=sample_weight, power=1))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def _encode(self, y: NDArray[Any]) -> Vector:
        counts = super()._encode(y)
        refuse_negative("y", counts)
        return counts

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"loss": "poisson"}
