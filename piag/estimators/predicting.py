"""How a fitted estimator takes the rows that it predicts and scores."""

import math
import warnings
from typing import Any, cast

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted, validate_data

from piag.dask.dispatch import is_dask
from piag.estimators.fitted import Fitted
from piag.estimators.frames import as_cells, as_frame, naming_gaps, table_of
from piag.estimators.labels import GivenLabels
from piag.estimators.parameters import in_python_terms, without_flags
from piag.estimators.shards import LAYOUTS, per_row
from piag.remote.rows import RemoteRows, refuse_columns
from piag_core.model.reading import UNNAMED_OFFSET
from piag_core.model.scores import code_frame


class Predicting(Fitted):
    """The steps that the classifiers' and the regressors' methods share."""

    def _scores(self, X: Any, offset: ArrayLike | None) -> NDArray[np.float64]:
        check_is_fitted(self)
        if not self._codes_tables:
            with naming_gaps(X):
                X = validate_data(self, X, reset=False, **LAYOUTS)
        elif self._table_columns is not None or as_frame(X) is not None:
            X = self._as_table(X).to_native()
        if offset is None and self.model_.fit.spec.reading.offset == UNNAMED_OFFSET:
            offset = 0.0
        with in_python_terms():
            return self.model_.decision_function(X, offset=offset)

    def _scorable(self, X: Any, y: Any, weights: Any, offset: Any) -> tuple[Any, Any, Any, Any]:
        """The arguments of `score`, less the rows of a table that a fit would leave out."""
        check_is_fitted(self)
        if not self._codes_tables or (self._table_columns is None and as_frame(X) is None):
            return X, y, weights, offset
        fit, frame = self.model_.fit, self._as_table(X)
        labels = GivenLabels.of(y, frame, fit.spec.reading)
        if fit.spec.reading.missing == "error":
            return X, labels.values, weights, offset
        columns = [
            per_row(name, values, len(frame), allow_gaps=True)
            for name, values in (("sample_weight", weights), ("offset", offset))
        ]
        kept = ~labels.gaps
        for column in columns:
            kept &= True if column is None else ~np.isnan(column)
        has_own = offset is None and fit.spec.reading.offset != UNNAMED_OFFSET
        with in_python_terms():
            coded = code_frame(fit, frame.to_native(), with_offset=has_own).kept
        kept &= True if coded is None else coded
        weights, offset = (None if column is None else column[kept] for column in columns)
        rows: nw.DataFrame[Any] = frame[np.flatnonzero(kept)]
        return rows.to_native(), labels.at(kept), weights, offset

    def _as_table(self, X: Any) -> nw.DataFrame[Any]:
        """A frame's columns are found by name, and an array's are those of the fit, in order."""
        if (frame := as_frame(X)) is not None:
            return frame
        cells = as_cells(X)
        validate_data(self, cells, reset=False, skip_check_array=True)
        return table_of(cells, self._table_columns or ())

    def _score_remotely(self, rows: Any, *columns: ArrayLike | None) -> float:
        if is_dask(rows):
            from piag.dask.predicting import score_in_place

            return score_in_place(cast(Any, self), rows, *columns)
        refuse_columns(*columns)
        with in_python_terms():
            scores = rows.evaluate(self)
        for warning in scores.warnings:
            warnings.warn(without_flags(warning), stacklevel=3)
        return math.nan if scores.score is None else scores.score


def lies_elsewhere(X: Any) -> bool:
    """Whether the rows are scored where they are."""
    return isinstance(X, RemoteRows) or is_dask(X)
