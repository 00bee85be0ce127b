"""Rows that the caller already holds, as an array or a SciPy sparse matrix."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from piag_core.arrays import Vector
from piag_core.data.dataset import Dataset, SparseRows
from piag_core.data.description import Description, TargetKind
from piag_core.data.fingerprint import fingerprint
from piag_core.data.labels import Labels, labels_of_array, real_array
from piag_core.data.matrix import Features, first_unfit
from piag_core.data.schema import Schema
from piag_core.data.slices import row_slices
from piag_core.errors import InputError


class MemoryRows:
    """A `Rows` that never writes to its inputs.

    Float arrays of any layout, and CSR matrices with sorted indices, are borrowed and not copied.
    So are `SparseRows`, whose structure is taken on trust: `sparse_rows` makes checked ones.
    """

    reading_warnings: tuple[str, ...] = ()

    def __init__(
        self,
        features: Any,
        labels: ArrayLike,
        weights: ArrayLike | None = None,
        offsets: ArrayLike | None = None,
        *,
        known_finite: bool = False,
    ) -> None:
        """`known_finite` spares a read of features that the caller has checked."""
        self._features = features_of(features)
        if not known_finite:
            require_finite(self._features)
        values, words = labels_of_array(self._one_per_row(labels, "labels"))
        self.labels = Labels(
            values,
            lambda row: f"row {row}",
            words,
            self._numbers(weights, "weights"),
            self._numbers(offsets, "offsets"),
        )

    def describe(self, target: TargetKind) -> Description:
        features = self._features
        n_rows, width = features.shape
        arrays: list[NDArray[Any]] = (
            [features.indptr, features.indices, features.values]
            if isinstance(features, SparseRows)
            else [features.T if np.isfortran(features) else features]
        )
        return Description(
            kind="indexed",
            rows=n_rows,
            fingerprint=fingerprint([*arrays, *self.labels.arrays], self.labels.words),
            max_index=width - 1 if width else None,
            labels=self.labels.count(target),
        )

    def locate(self, row: int) -> str:
        return self.labels.locate(row)

    def encode(self, schema: Schema) -> Dataset:
        features, labels = self._features, self.labels
        absent = schema.n_features - features.shape[1]
        if absent < 0:
            raise InputError(
                f"the rows have {features.shape[1]:,} features, and the job {schema.n_features:,}"
            )
        if isinstance(features, SparseRows):
            features = replace(features, n_columns=schema.n_features)
        elif absent:
            features = np.pad(features, ((0, 0), (0, absent)))
        return Dataset(features, labels.encode(schema), labels.weights, labels.offsets, True)

    def _one_per_row(self, values: ArrayLike, what: str) -> NDArray[Any]:
        array, n_rows = np.asarray(values), self._features.shape[0]
        if array.shape != (n_rows,):
            raise InputError(f"{n_rows:,} rows need as many {what}; got the shape {array.shape}")
        return array

    def _numbers(self, values: ArrayLike | None, what: str) -> Vector | None:
        if values is None:
            return None
        return real_array(self._one_per_row(values, what), what).astype(np.float64, copy=False)


def sparse_rows(matrix: Any) -> SparseRows:
    """A SciPy matrix, checked, with sorted indices. Repeated entries add up, as in SciPy."""
    if matrix.ndim != 2:
        raise InputError(f"the features must be a matrix; got the shape {matrix.shape}")
    try:
        if hasattr(matrix, "check_format"):
            # Checking may rebind the arrays, so it is done on a second object that shares them.
            matrix = type(matrix)((matrix.data, matrix.indices, matrix.indptr), matrix.shape)
            matrix.check_format(full_check=True)
        matrix = matrix.tocsr()
    except ValueError as error:
        raise InputError(f"the sparse matrix is malformed: {error}") from error
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    values = real_array(matrix.data, "features")
    return SparseRows(matrix.indptr, matrix.indices, values, matrix.shape[1])


def features_of(features: Any) -> Features:
    """A matrix of any kind as the kernels take it, copied only if it must be."""
    if isinstance(features, SparseRows):
        return features
    if hasattr(features, "tocsr"):
        return sparse_rows(features)
    array = real_array(np.asarray(features), "features")
    if array.ndim != 2:
        raise InputError(f"the features must be a matrix; got the shape {array.shape}")
    return array


def require_finite(features: Features, first_row: int = 0) -> None:
    """The error counts the rows from `first_row`."""
    if isinstance(features, SparseRows):
        entry = first_unfit(features.values, features.values.dtype)
        if entry is not None:
            raise _not_finite(first_row + features.row_of(entry), int(features.indices[entry]))
        return
    for rows in row_slices(*features.shape):
        cell = first_unfit(features[rows], features.dtype)
        if cell is not None:
            row, column = divmod(cell, features.shape[1])
            raise _not_finite(first_row + rows.start + row, column)


def _not_finite(row: int, column: int) -> InputError:
    return InputError(f"row {row}, column {column}: the value is NaN or infinite")
