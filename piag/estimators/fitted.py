"""What an estimator has once it is fitted: its model, that model's figures, and its file."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from piag_core.arrays import Vector
from piag_core.errors import InputError
from piag_core.job.result import Fit
from piag_core.model import Model
from piag_core.model.reading import UNNAMED_OFFSET
from piag_core.optim.outcome import Certificate, Status


class Fitted:
    """The attributes that are read from `model_`."""

    model_: Model

    _is_of_files = False
    """The model is of a cluster's data, and so knows how files number and code its features."""
    _table_columns: tuple[str, ...] | None = None
    """X's columns, if it was read as a table and not used as a matrix."""

    def save(
        self,
        path: str | Path,
        *,
        index_base: Literal[0, 1] | None = None,
        offset: str | Literal[0] | None = None,
    ) -> None:
        """Write `to_model` as a file for `piag predict` and `piag.load_model`."""
        self.to_model(index_base=index_base, offset=offset).save(path)

    def to_model(
        self, *, index_base: Literal[0, 1] | None = None, offset: str | Literal[0] | None = None
    ) -> Model:
        """The model as it applies to files.

        After a fit to a data frame or a table, it finds columns by name. Otherwise `index_base` is
        the index that LIBSVM files give to the first column: 1, or that of a cluster's files.
        After a fit with `offset=` as numbers, `offset` names the column that holds them in the
        tables to come, or is 0 for a model that predicts without one.
        """
        check_is_fitted(self)
        if index_base not in (0, 1, None):
            raise InputError(f"index_base must be 0 or 1; got {index_base!r}")
        fit = self.model_.fit if offset is None else _with_offset_column(self.model_.fit, offset)
        schema = fit.schema
        has_no_names = not self._codes_tables and not hasattr(self, "feature_names_in_")
        if index_base is not None and has_no_names:
            # A frame whose columns are named by numbers may just be an array in other clothes.
            schema = replace(schema, kind="indexed", columns=(), label_name=None)
        if schema.kind != "indexed" or (index_base is None and self._is_of_files):
            return Model(fit)
        base = 1 if index_base is None else index_base
        return Model(replace(fit, schema=replace(schema, index_base=base)))

    @property
    def coef_(self) -> NDArray[np.float64]:
        """The coefficients, shaped as in scikit-learn."""
        return self.model_.coef_

    @property
    def intercept_(self) -> Vector | float:
        """One for each row of a classifier's `coef_`; a number for a regressor."""
        return self.model_.intercept_

    @property
    def feature_names_(self) -> list[str]:
        """A name for each column of `coef_`, such as `age` or `town=Lund`."""
        return self.model_.feature_names_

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

    @property
    def _codes_tables(self) -> bool:
        """Whether rows to predict go through the coding of tables."""
        is_of_tables = self._is_of_files and self.model_.fit.schema.kind == "table"
        return is_of_tables or self._table_columns is not None

    def _coef_path(self) -> NDArray[np.float64]:
        fit = self.model_.fit
        path = np.zeros((len(fit.path), fit.schema.n_outputs, fit.schema.n_features))
        for matrix, point in zip(path, fit.path, strict=True):
            matrix[:, point.coefficients.features] = point.coefficients.values.T
        return path.reshape(-1, *self.coef_.shape)


def _with_offset_column(fit: Fit, offset: str | Literal[0]) -> Fit:
    if not (isinstance(offset, str) and offset) and not (np.isscalar(offset) and offset == 0):
        raise InputError("to save a model, give as offset a column's name, or 0 for none")
    reading = fit.spec.reading
    if reading.offset_name not in (None, UNNAMED_OFFSET):
        raise InputError(f"the model has its offset already, {reading.offset_name!r}")
    return replace(fit, spec=replace(fit.spec, reading=replace(reading, offset=offset or None)))
