"""Least squares, Huber regression, and the families with a log link."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_array, check_consistent_length, column_or_1d

from piag.dask.dispatch import lazy_on_dask
from piag.estimators.base import FixedPenalty, LinearEstimator
from piag.estimators.cross_validation import CrossValidated
from piag.estimators.inference import WithErrors
from piag.estimators.parameters import with_parameters
from piag.estimators.predicting import lies_elsewhere
from piag.estimators.shards import refuse_negative
from piag_core.arrays import Vector
from piag_core.errors import InputError
from piag_core.losses.negative_binomial import NegativeBinomial
from piag_core.losses.tweedie import Tweedie
from piag_core.model.quality import baseline_sums, explained_share, mean_label, regression_sums


class Regressor(RegressorMixin, LinearEstimator):  # type: ignore[misc]
    """Real labels, under the squared loss unless a subclass names another."""

    @lazy_on_dask
    def predict(self, X: Any, *, offset: ArrayLike | None = None) -> Vector:
        """The expected value of each row's label."""
        scores = self._scores(X, offset)
        return self.model_.predict_from_scores(scores)

    def score(
        self,
        X: Any,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """R². A cluster's `data(...)` is scored at its workers, and needs no y."""
        if lies_elsewhere(X):
            return self._score_remotely(X, y, sample_weight, offset)
        X, y, weights, offset = self._scorable(X, y, sample_weight, offset)
        return float(r2_score(y, self.predict(X, offset=offset), sample_weight=weights))

    def _encode(self, y: NDArray[Any]) -> Vector:
        return y.astype(np.float64, copy=False)

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"loss": "squared"}


@with_parameters
class ElasticNet(Regressor, WithErrors):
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


class LogLinkRegressor(Regressor):
    """Predicts exp(z), and is scored by its own deviance."""

    def score(
        self,
        X: Any,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """D², the share of the deviance that is explained."""
        if lies_elsewhere(X):
            return self._score_remotely(X, y, sample_weight, offset)
        X, y, sample_weight, offset = self._scorable(X, y, sample_weight, offset)
        scores = self._scores(X, offset)
        labels = self._encode(column_or_1d(check_array(y, ensure_2d=False, input_name="y")))
        weights = np.ones(len(labels)) if sample_weight is None else column_or_1d(sample_weight)
        check_consistent_length(scores, labels, weights)
        loss = self.model_.fit.spec.loss_function
        baseline = baseline_sums(mean_label(labels, weights), labels, weights, loss)
        share = explained_share(regression_sums(scores, labels, weights, loss), baseline, loss)
        return math.nan if share is None else share

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def _encode(self, y: NDArray[Any]) -> Vector:
        labels = super()._encode(y)
        refuse_negative("y", labels)
        return labels


@with_parameters
class PoissonRegressor(LogLinkRegressor, WithErrors):
    """Counts or rates, with a log link. For an exposure t, pass `offset=np.log(t)`."""

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"loss": "poisson"}


@with_parameters
class GammaRegressor(LogLinkRegressor, WithErrors):
    """Amounts above 0 whose spread grows with their mean, such as claim sizes, with a log link."""

    def _encode(self, y: NDArray[Any]) -> Vector:
        labels = super()._encode(y)
        if not labels.all():
            raise InputError(
                f"y must be above 0, but is 0 in row {labels.argmin()}; "
                "TweedieRegressor takes zeros"
            )
        return labels

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"loss": "gamma"}


@with_parameters
class TweedieRegressor(LogLinkRegressor, WithErrors):
    """Amounts that are often exactly 0, such as a policy's claims in a year, with a log link.

    Parameters
    ----------
    power : the variance is in proportion to the mean to this power, which lies between 1 and 2.
    """

    power: float = Tweedie.tweedie_power

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"loss": "tweedie", "tweedie_power": self.power}


@with_parameters
class NegativeBinomialRegressor(LogLinkRegressor, WithErrors):
    """Counts that vary more than Poisson's do, with a log link.

    Parameters
    ----------
    theta : the variance is μ + μ²/theta, as in R. The alpha of statsmodels is 1/theta.
    """

    theta: float = NegativeBinomial.theta

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"loss": "negative-binomial", "theta": self.theta}
