"""Arrow columns as NumPy arrays."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from piag_core.arrays import Indices
from piag_core.errors import PiagError

_WORD = 8


def numbers(column: pa.Array) -> NDArray[Any]:
    """A view of a column without nulls. `to_numpy` would have each new worker import pandas."""
    return np.from_dlpack(column)


def unpacked(column: pa.Array, dtype: DTypeLike) -> tuple[Indices, NDArray[Any]]:
    """Where each row's list starts, and all their entries, from the bytes of Spark's lists.

    Such a list, an `UnsafeArrayData`, is in words of 8 bytes: its length, a bit for each entry
    that says whether it is null, and the entries.
    """
    _, offsets, data = column.buffers()
    offset_type = np.int64 if pa.types.is_large_binary(column.type) else np.int32
    edges = np.frombuffer(offsets, offset_type)[column.offset :][: len(column) + 1]
    content = np.frombuffer(data, np.uint8)[edges[0] : edges[-1]]
    sizes, size = np.diff(edges), np.dtype(dtype).itemsize
    if (sizes % _WORD).any() or not sizes.all():
        raise _other_layout()
    lengths = content.view(np.int64)[(edges[:-1] - edges[0]) // _WORD]
    headers = _WORD * (1 + (lengths + 63) // 64)
    padding = sizes - headers - size * lengths
    if ((lengths < 0) | (padding < 0) | (padding >= _WORD)).any():
        raise _other_layout()
    runs = np.column_stack([headers // size, lengths, padding // size]).ravel()
    is_entry = np.repeat(np.tile([False, True, False], len(column)), runs)
    return np.concatenate([[0], np.cumsum(lengths)]), content.view(dtype)[is_entry]


def _other_layout() -> PiagError:
    return PiagError("this Spark stores lists in a layout that piag does not know")
