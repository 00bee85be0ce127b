"""A fitted estimator on Dask collections: lazy predictions, and a score from sums."""

import math
from collections import Counter
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted, validate_data

from piag.dask.partitions import empty_like, partition
from piag.dask.schedulers import Lazy
from piag.dask.values import as_column, as_scipy, in_partition, per_row
from piag.estimators.base import LinearEstimator
from piag.estimators.shards import refuse_negative
from piag_core.arrays import Vector
from piag_core.errors import InputError
from piag_core.model.quality import baseline_sums, explained_share, mean_label, regression_sums


def predict_lazily(estimator: LinearEstimator, method: str, X: Any, offset: Any) -> Any:
    """A Dask array with a chunk for each partition of X."""
    shipped, scheduler = _shipped(estimator, X), Lazy()
    nothing = _for_no_rows(estimator, method)
    parts = partition(scheduler, X, None, None, offset)
    lengths = X.chunks[0] if isinstance(X, da.Array) else [math.nan] * len(parts.features)
    chunks = [
        da.from_delayed(
            scheduler.call(partial(_predict, method, nothing, number), shipped, rows, offsets),
            (lengths[number], *nothing.shape[1:]),
            meta=nothing,
        )
        for number, (rows, offsets) in enumerate(zip(parts.features, parts.offsets, strict=True))
    ]
    return da.concatenate(chunks)


def score_in_place(
    estimator: LinearEstimator, X: Any, y: Any, weights: Any = None, offset: Any = None
) -> float:
    """The accuracy, or else the share of the loss's deviance or of the variance explained."""
    if y is None or np.isscalar(y):
        raise InputError("the score of a Dask collection needs y, with a label for each row")
    shipped, scheduler = _shipped(estimator, X), Lazy()
    parts, mean = partition(scheduler, X, y, weights, offset), None
    if not is_classifier(estimator):
        columns = enumerate(zip(parts.labels, parts.weights, strict=True))
        means = [scheduler.call(partial(_mean, number), *column) for number, column in columns]
        mean = scheduler.call(_pooled_mean, means)
    rows = enumerate(zip(*parts, strict=True))
    found = [scheduler.call(partial(_sums, number), shipped, mean, *part) for number, part in rows]
    sums, baseline = Counter[str](), Counter[str]()
    for own, plain in scheduler.fetch(found):
        sums.update(own)
        baseline.update(plain)
    if not sums["weight"]:
        raise InputError("there is no row with a weight to score")
    if is_classifier(estimator):
        return sums["right"] / sums["weight"]
    share = explained_share(sums, baseline, estimator.model_.fit.spec.loss_function)
    return math.nan if share is None else share


def _shipped(estimator: LinearEstimator, X: Any) -> Any:
    """One task that gives the estimator as it is now. X's columns are checked at once."""
    check_is_fitted(estimator)
    header = empty_like(X)
    if not estimator._codes_tables:
        validate_data(estimator, header, reset=False, skip_check_array=True)
    # Dask would take a dataclass apart, and put it together again without its fitted attributes.
    return dask.delayed(partial(copy, copy(estimator)), name="piag-model", pure=False)()


def _for_no_rows(estimator: LinearEstimator, method: str) -> NDArray[Any]:
    """The method's result on features that need neither names nor coding, cut to no rows."""
    nameless, width = copy(estimator), estimator.model_.n_features_in_
    nameless.__dict__.pop("feature_names_in_", None)
    nameless._table_columns, nameless.n_features_in_ = None, width
    row = np.zeros((1, width))
    return np.asarray(getattr(nameless, method)(row, offset=0.0)[:0])


def _predict(
    method: str, nothing: NDArray[Any], number: int, estimator: Any, rows: Any, offsets: Any
) -> NDArray[Any]:
    if not rows.shape[0]:
        return nothing
    with in_partition(number):
        predict: Callable[..., NDArray[Any]] = getattr(estimator, method)
        return predict(as_scipy(rows), offset=per_row("offset", offsets, rows))


def _weights(part: Any, rows: Any) -> Vector:
    weights = np.asarray(per_row("sample_weight", 1 if part is None else part, rows), np.float64)
    refuse_negative("sample_weight", np.asarray_chkfinite(weights))
    return weights


def _mean(number: int, y: Any, weights: Any) -> tuple[float, float]:
    """With the weight behind it."""
    with in_partition(number):
        labels = np.asarray_chkfinite(as_column(y), np.float64)
        weights = _weights(weights, y)
    return (mean_label(labels, weights), weights.sum()) if weights.any() else (0.0, 0.0)


def _pooled_mean(parts: list[tuple[float, float]]) -> float:
    means, weights = np.transpose(parts)
    return mean_label(means, weights) if weights.any() else 0.0


def _sums(
    number: int, estimator: Any, mean: float | None, rows: Any, y: Any, weights: Any, offsets: Any
) -> tuple[dict[str, float], dict[str, float]]:
    """The model's, and those of predicting the mean. A classifier is given no mean."""
    with in_partition(number):
        labels, weights = np.asarray(per_row("y", y, rows)), _weights(weights, rows)
        if not weights.any():
            return {}, {}
        rows, offsets = as_scipy(rows), per_row("offset", offsets, rows)
        total = {"weight": float(weights.sum())}
        if mean is None:
            predicted = estimator.predict(rows, offset=offsets)
            right = accuracy_score(labels, predicted, normalize=False, sample_weight=weights)
            return total | {"right": float(right)}, {}
        loss, labels = estimator.model_.fit.spec.loss_function, labels.astype(np.float64)
        if not (taken := loss.takes(labels)).all():
            raise InputError(f"the score needs {loss.label_rule}, unlike row {taken.argmin()}")
        sums = regression_sums(estimator._scores(rows, offsets), labels, weights, loss)
        return total | sums, baseline_sums(mean, labels, weights, loss)
