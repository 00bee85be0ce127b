"""What a data frame's columns hold, whichever library made it. Only tables need pyarrow."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Number, Real
from typing import Any, Literal

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_array

from piag_core.data.spelling import quote
from piag_core.data.streams import missing_extra
from piag_core.errors import InputError

Kind = Literal["number", "boolean", "words", "other"]

_WORDS = (nw.String, nw.Categorical, nw.Enum)
_NUMPY_KINDS: dict[str, Kind] = {"b": "boolean", "i": "number", "u": "number", "f": "number"}


def as_frame(X: Any) -> nw.DataFrame[Any] | None:
    """None for an array or a sparse matrix."""
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise InputError(f"X is a lazy {type(X).__name__}; collect its rows first")
    if isinstance(frame, nw.DataFrame):
        return frame
    # Such as one record batch of Arrow's.
    is_table = hasattr(X, "__arrow_c_stream__") and hasattr(X, "columns")
    return nw.from_arrow(X, backend="pyarrow") if is_table else None


def as_cells(X: Any) -> NDArray[Any]:
    """Rows that are no frame, as an array whose cells keep their types."""
    if hasattr(X, "tocsr"):
        raise InputError("a sparse matrix is no table; give a data frame or a dense array")
    rows = np.array(X, dtype=object) if isinstance(X, list | tuple) else X
    cells: NDArray[Any] = check_array(rows, dtype=None, ensure_all_finite=False, input_name="X")
    return cells


def table_of(cells: NDArray[Any], names: Sequence[str]) -> nw.DataFrame[Any]:
    columns = [arrow_column(column, quote(x)) for x, column in zip(names, cells.T, strict=True)]
    table: nw.DataFrame[Any] = nw.from_native(arrow().table(columns, names=list(names)))
    return table


def column_names(columns: Iterable[object]) -> list[str]:
    """As a file's header would have them. Empty if it cannot, as when they have several levels."""
    texts = [name_as_text(name) for name in columns]
    return [] if None in texts else [str(text) for text in texts]


def name_as_text(name: object) -> str | None:
    """pandas lets a number be a name, and much else that no header can hold."""
    return str(name) if isinstance(name, str | Real) else None


def column_kinds(frame: nw.DataFrame[Any]) -> dict[str, Kind]:
    """By the columns' names."""
    kinds: dict[str, Kind] = {}
    own_types = frame.to_native().dtypes if frame.implementation.is_pandas_like() else {}
    index = _stored_index(frame)
    for name, dtype in frame.schema.items():
        if name in index:
            kind: Kind = "other"
        elif dtype == nw.Boolean:
            kind = "boolean"
        elif dtype.is_numeric():
            kind = "number"
        elif isinstance(dtype, _WORDS):
            kind = "words"
        elif dtype == nw.Object:
            kind = _kind_of_objects(frame.get_column(name).drop_nulls().to_list())
        else:  # Narwhals knows no sparse column, whose own type says what it holds.
            kind = _NUMPY_KINDS.get(getattr(own_types.get(name), "kind", ""), "other")
        kinds[str(name)] = kind
    return kinds


def is_matrix(frame: nw.DataFrame[Any]) -> bool:
    """Whether each column is one feature as it stands."""
    if not {"number", "boolean"}.issuperset(column_kinds(frame).values()):
        return False
    # Sparse columns alone become a sparse matrix, which can leave out nothing but zeros.
    fills = [
        getattr(dtype, "fill_value", None) for dtype in getattr(frame.to_native(), "dtypes", ())
    ]
    return any(fill is None for fill in fills) or all(fill == 0 for fill in fills)


@contextmanager
def naming_gaps(X: Any) -> Iterator[None]:
    """scikit-learn's refusal of a NaN names no place, and advises another estimator."""
    try:
        yield
    except ValueError as error:
        if "X contains NaN" in str(error) and (frame := as_frame(X)) is not None:
            _refuse_gaps(frame)
        raise


def _refuse_gaps(frame: nw.DataFrame[Any]) -> None:
    for column in frame.iter_columns():
        gaps = column.is_null().to_numpy()
        if not gaps.any():
            gaps = np.isnan(np.asarray(column.to_numpy(), np.float64))
        if gaps.any():
            raise InputError(
                f"row {gaps.argmax()}: the column {quote(str(column.name))} has a missing value "
                "(NaN or null); fit with missing='drop' to leave such rows out, or "
                "missing='impute' to fill them in"
            ) from None


def arrow_column(values: NDArray[Any], name: str) -> Any:
    """With nulls for NaN, None and pandas' own markers."""
    pa = arrow()
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError) as error:
        raise InputError(f"the values of {name} must be all of one type: {error}") from None


def arrow() -> Any:
    """The module pyarrow, or an error that says how to get it."""
    try:
        import pyarrow
    except ImportError:
        raise missing_extra("tables", "coding a table's text and missing values") from None
    return pyarrow


def _stored_index(frame: nw.DataFrame[Any]) -> list[object]:
    """The columns of an Arrow table that were a pandas frame's index."""
    notes = frame.implementation.is_pyarrow() and frame.to_native().schema.pandas_metadata
    return list(notes.get("index_columns", ())) if notes else []


def _kind_of_objects(values: Iterable[object]) -> Kind:
    types = set(map(type, values))
    if types <= {bool, np.bool_}:
        return "boolean"
    if all(issubclass(each, Number | np.bool_) for each in types):
        return "number"
    return "words" if any(issubclass(each, str) for each in types) else "other"
