"""A model's scores on rows in any of the forms in which users hold them."""

import inspect
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from piag_core.arrays import Matrix, Vector
from piag_core.data.dataset import SparseRows
from piag_core.errors import InputError
from piag_core.job.result import Coefficients, Fit
from piag_core.model.reading import UNNAMED_OFFSET, for_frames

if TYPE_CHECKING:
    from piag_core.data.prediction import PredictionRows

_BLOCK_CELLS = 2**20
"""Dense rows become float64 this many cells at a time, so that no full copy is made."""


def linear_scores(fit: Fit, rows: Any, offset: ArrayLike | None) -> Matrix:
    """a·x + b + offset, with a column for each output.

    Features that the rows lack are zero. Columns past the model's last count for nothing, in a
    row's norm too.
    """
    is_frame = fit.schema.kind == "table" and hasattr(rows, "columns")
    name = fit.spec.reading.offset_name
    if offset is None and name is not None and (name == UNNAMED_OFFSET or not is_frame):
        which = "an offset" if name == UNNAMED_OFFSET else f"the offset {name!r}"
        raise InputError(f"the model has {which}; pass offset=, or 0")
    if is_frame:
        rows, offset = _frame_rows(fit, rows, offset)
    is_sparse = isinstance(rows, SparseRows) or hasattr(rows, "tocsr")
    rows = rows if is_sparse else _numbers(rows, "the rows")
    _check_width(fit, rows.shape, is_sparse)
    scores, squares = (_sparse_products if is_sparse else _dense_products)(fit, rows)
    return finish_scores(scores, squares, fit.coefficients.intercept, offset)


def finish_scores(
    products: Matrix, squares: Vector | None, intercept: Vector, offset: ArrayLike | None
) -> Matrix:
    """From each row's a·x, which is overwritten, and its ‖a‖² if rows are normalised."""
    if squares is not None:
        products /= np.sqrt(np.where(squares > 0, squares, 1.0))[:, None]
    return products + intercept + _offsets(offset, len(products))


def code_frame(fit: Fit, frame: object, *, with_offset: bool) -> "PredictionRows":
    """A frame's rows, coded as the fit's table was. Those that it would have dropped are absent."""
    from piag_core.data.prediction import frame_for_prediction

    options = for_frames(fit, with_offset=with_offset)
    return frame_for_prediction(frame, replace(fit.schema, label_name=None), options)


def _frame_rows(fit: Fit, frame: object, offset: ArrayLike | None) -> tuple[Any, ArrayLike | None]:
    coded = code_frame(fit, frame, with_offset=offset is None)
    if coded.kept is not None:  # An array has no empty line to stand for the row.
        cure = "" if fit.spec.reading.missing == "impute" else ", or fit with missing='impute'"
        raise InputError(
            f"row {coded.kept.argmin()} lacks a value that the model needs, and so has no "
            f"prediction; leave such rows out{cure}"
        )
    for warning in coded.warnings:
        _warn(warning)
    return coded.features, coded.offsets if offset is None else offset


def _check_width(fit: Fit, shape: tuple[int, ...], is_sparse: bool) -> None:
    """A sparse matrix is often only as wide as its last index, so its width says little."""
    _require_two_dimensions(shape)
    width, expected = shape[1], fit.schema.n_features
    if width != expected and fit.schema.kind == "table":
        raise InputError(
            f"the rows have {width} columns; give a data frame, whose columns are found by "
            f"name, or exactly the {expected} features of `feature_names_`"
        )
    if width != expected and not is_sparse:
        fate = "count as 0" if width < expected else "count for nothing"
        _warn(
            f"the rows have {width} columns, and the model has {expected} features; they are "
            f"matched from the first, and the last {abs(width - expected)} {fate}"
        )


def _warn(message: str) -> None:
    """At the user's own line, whichever of a model's or an estimator's methods it has called."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("piag.", "piag_core.")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)


def _sparse_products(fit: Fit, rows: Any) -> tuple[Matrix, Vector | None]:
    from scipy import sparse

    if isinstance(rows, SparseRows):
        rows = sparse.csr_array((rows.values, rows.indices, rows.indptr), shape=rows.shape)
    matrix = sparse.csr_array(rows).astype(np.float64, copy=False)
    if matrix.shape[1] > fit.schema.n_features:
        matrix = matrix[:, : fit.schema.n_features]
    if not (finite := np.isfinite(matrix.data)).all():
        raise _not_finite(int(np.searchsorted(matrix.indptr, finite.argmin(), "right")) - 1)
    squares = matrix.multiply(matrix).sum(axis=1) if fit.spec.normalize_rows else None
    return matrix @ _weights(fit.coefficients, matrix.shape[1]), squares


def _dense_products(fit: Fit, rows: Any) -> tuple[Matrix, Vector | None]:
    array = rows[:, : fit.schema.n_features]
    weights = _weights(fit.coefficients, array.shape[1])
    scores = np.empty((len(array), weights.shape[1]))
    squares = np.empty(len(array)) if fit.spec.normalize_rows else None
    height = max(1, _BLOCK_CELLS // max(1, array.shape[1]))
    for start in range(0, len(array), height):
        block = array[start : start + height].astype(np.float64, copy=False)
        if not (finite := np.isfinite(block)).all():
            raise _not_finite(start + int(finite.all(axis=1).argmin()))
        scores[start : start + height] = block @ weights
        if squares is not None:
            squares[start : start + height] = np.einsum("ij,ij->i", block, block)
    return scores, squares


def _weights(coefficients: Coefficients, width: int) -> Matrix:
    weights = np.zeros((width, len(coefficients.intercept)))
    present = coefficients.features < width
    weights[coefficients.features[present]] = coefficients.values[present]
    return weights


def _offsets(offset: ArrayLike | None, n_rows: int) -> Matrix | float:
    if offset is None:
        return 0.0
    offsets = _numbers(offset, "the offsets")
    if offsets.shape not in ((), (n_rows,)) or not np.isfinite(offsets).all():
        raise InputError(f"offset must hold a finite number for each of the {n_rows} rows")
    return offsets.reshape(-1, 1)


def _numbers(values: ArrayLike, name: str) -> NDArray[Any]:
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be numbers, not {array.dtype}")
    return array


def _require_two_dimensions(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise InputError(f"the rows must form a matrix, not shape {shape}; give one row as [row]")


def _not_finite(row: int) -> InputError:
    return InputError(f"row {row} (counted from 0) holds a value that is missing or not finite")
