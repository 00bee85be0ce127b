"""Arrow columns of lists, and of Spark's vectors, as `Vectors`."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from piag_core.arrays import Indices
from piag_core.data.dataset import SparseRows
from piag_core.data.files import Vectors

_SPARK_FIELDS = ["type", "size", "indices", "values"]
_SPARK_SPARSE = 0
"""In the field `type`."""


def is_vector(kind: Any) -> bool:
    types = pa.types
    kind = getattr(kind, "storage_type", kind)
    if types.is_struct(kind):
        return [field.name for field in kind] == _SPARK_FIELDS
    if not (types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind)):
        return False
    checks = types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, types.is_null
    return any(check(kind.value_type) for check in checks)


def vector_cells(column: Any) -> Vectors:
    """A null element becomes NaN. The indices are as the file has them, and may be out of range."""
    column = getattr(column, "storage", column)
    fields = {"values": column}
    if pa.types.is_struct(column.type):
        fields = dict(zip(_SPARK_FIELDS, column.flatten(), strict=True))
    lengths = _whole(pc.list_value_length(fields["values"]))
    counts = np.maximum(lengths, 0)
    indptr = np.concatenate([[0], np.cumsum(counts)])
    values = fields["values"].flatten().cast(pa.float64(), safe=False)
    indices = np.arange(indptr[-1]) - np.repeat(indptr[:-1], counts)
    if "type" in fields and (is_sparse := _whole(fields["type"]) == _SPARK_SPARSE).any():
        stated = fields["indices"].filter(is_sparse)
        if not np.array_equal(_whole(pc.list_value_length(stated)), lengths[is_sparse]):
            raise pa.ArrowInvalid("a sparse vector has not one index for each value")
        indices[np.repeat(is_sparse, counts)] = _whole(stated.flatten())
        lengths = np.where(is_sparse, _whole(fields["size"]), lengths)
    width = int(lengths.max(initial=0))
    rows = SparseRows(indptr, indices, values.to_numpy(zero_copy_only=False), width)
    return Vectors(rows, lengths)


def _whole(column: Any) -> Indices:
    """With −1 for a null."""
    return np.asarray(column.cast(pa.int64()).fill_null(-1).to_numpy())
