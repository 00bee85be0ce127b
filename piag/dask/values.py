"""What is done to one computed partition. Workers import this, so it imports little."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from piag_core.errors import InputError
from piag_core.limits import MAX_CLASSES


def place_of(number: int) -> str:
    return f"partition {number}"


@contextmanager
def in_partition(number: int) -> Iterator[None]:
    """Name the partition in any complaint about its values."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{place_of(number)}: {error}") from None


def count_rows(part: Any) -> int:
    return int(part.shape[0])


def as_scipy(part: Any) -> Any:
    """A block of the package `sparse` as SciPy's. Anything else stays as it is."""
    return part.to_scipy_sparse() if hasattr(part, "to_scipy_sparse") else part


def as_matrix(part: Any) -> Any:
    """Not a copy, if a frame's columns are all of one float type and lie together."""
    if isinstance(part, np.ma.MaskedArray):
        return np.where(part.mask, np.nan, part.data)
    if not hasattr(part, "columns"):
        return as_scipy(part)
    is_single = all(dtype == np.float32 for dtype in part.dtypes)
    return part.to_numpy(np.float32 if is_single else np.float64, na_value=np.nan)


def as_column(part: Any) -> NDArray[Any]:
    values = np.asarray(part)
    return values[:, 0] if values.shape[1:] == (1,) else values


def per_row(name: str, part: Any, n_rows: int) -> NDArray[Any] | None:
    """A column, or one number for every row."""
    if part is None:
        return None
    values = np.full(n_rows, part) if np.isscalar(part) else as_column(part)
    if values.shape != (n_rows,):
        raise InputError(
            f"X has {n_rows:,} rows here, and {name} has the shape {values.shape}; "
            "take both from one data frame, or give them known chunks"
        )
    return values


def distinct_labels(number: int, part: Any) -> NDArray[Any] | InputError:
    """Only enough of them to show that there are too many. Dask would log an error if raised."""
    labels = as_column(part)
    missing = np.asarray(part.isna()).ravel() if hasattr(part, "isna") else labels != labels
    if missing.any():
        return InputError(f"{place_of(number)}, row {missing.argmax()}: the label is missing")
    try:
        # Sorting every row's string takes far longer than hashing it.
        distinct = np.array(list(set(labels)), object) if labels.dtype == object else labels
        return np.unique(distinct)[: MAX_CLASSES + 1]
    except TypeError as error:
        return InputError(f"{place_of(number)}: the labels are of several kinds ({error})")
