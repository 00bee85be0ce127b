"""Dense NumPy arrays as a table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from piag_core.data.encodings import decode
from piag_core.data.files import TableBatch, TableFile, TextCells
from piag_core.data.numpy.stored import StoredArray
from piag_core.data.slices import Part, row_slices
from piag_core.data.tables.layout import numbered
from piag_core.errors import InputError

_NUMERIC = "biuf"


class DenseFile(TableFile):
    """The columns of a matrix or the fields of a record array, and then some named vectors."""

    def __init__(self, name: str, matrix: StoredArray, vectors: Mapping[str, StoredArray]) -> None:
        self.name = name
        self._matrix = matrix
        self._vectors = list(vectors.values())
        fields = matrix.dtype.names
        if len(matrix.shape) != (1 if fields else 2):
            raise InputError(
                f"{matrix.name}: has the shape {matrix.shape}; save a matrix with a row a sample"
            )
        for vector in self._vectors:
            require_one_per_row(vector, matrix.shape[0])
        self.n_columns = (len(fields) if fields else matrix.shape[1]) + len(vectors)
        self.check_width()
        if fields or vectors:
            self.header = [*(fields or numbered(matrix.shape[1])), *vectors]

    def locate(self, place: int) -> str:
        return f"{self.name}, row {place + 1}"

    def batches(
        self, part: Part, columns: Sequence[int], as_text: set[int]
    ) -> Iterator[TableBatch]:
        def slices() -> Iterator[slice]:
            return row_slices(self._matrix.shape[0], self.n_columns, part)

        readers = [array.blocks(slices()) for array in (self._matrix, *self._vectors)]
        for rows, block, *vectors in zip(slices(), *readers, strict=True):
            places, fields = np.arange(rows.start, rows.stop), block.dtype.names
            if all(array.dtype.kind in _NUMERIC for array in (block, *vectors)):
                yield TableBatch(places, np.column_stack([block, *vectors]).take(columns, 1).T)
            else:
                found = [*([block[field] for field in fields] if fields else block.T), *vectors]
                yield TableBatch(places, [cells_of(found[at], self.name) for at in columns])


def is_vector(array: StoredArray) -> bool:
    return len(array.shape) > 0 and array.shape[1:] in ((), (1,)) and not array.dtype.names


def require_one_per_row(array: StoredArray, n_rows: int) -> None:
    if not is_vector(array) or array.shape[0] != n_rows:
        raise InputError(
            f"{array.name}: has the shape {array.shape}, and needs one value for each of the "
            f"{n_rows:,} rows"
        )


def cells_of(column: NDArray[Any], source: str) -> NDArray[Any] | TextCells:
    """A vector, or a matrix of one column, of numbers or of strings."""
    if column.dtype.kind not in _NUMERIC + "SU" or column.size != len(column):
        raise InputError(f"{source}: holds {column.dtype}, which is neither real numbers nor text")
    column = column.reshape(-1) if column.ndim > 1 else column
    if column.dtype.kind == "S":
        return TextCells.of(map(decode, column.tolist()))
    return TextCells.of(column.tolist()) if column.dtype.kind == "U" else column
