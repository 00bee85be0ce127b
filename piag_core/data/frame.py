"""A data frame in memory, read as if it were a table's file."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from piag_core.arrays import Indices, Vector
from piag_core.data.slices import Part, row_slices
from piag_core.data.spelling import name_key, quote
from piag_core.data.tables.arrow_table import ArrowTable
from piag_core.errors import InputError

_UNCONVERTED = (pa.ArrowException, TypeError, ValueError, OverflowError)


class Frame(ArrowTable):
    """Anything that Arrow can view as a table. Rows count from 0, as they do in Python."""

    name = "the data frame"
    path = ""

    def __init__(self, frame: Any, extras: Mapping[str, Vector] = {}) -> None:
        """`extras` are further columns, which take the place of any with their names."""
        self._take(frame)
        self.warnings = tuple(
            f"column {position} (counted from 0) has no name, and was left out"
            for position, name in enumerate(self._declared_names)
            if not name.strip()
        )
        replaced = set(map(name_key, extras))
        own = ("" if name_key(name) in replaced else name for name in self.header or ())
        self.header = [*own, *extras]
        self._declared_names += extras
        self._columns += [pa.chunked_array([values]) for values in extras.values()]
        self.n_columns += len(extras)

    def _take(self, frame: Any) -> None:
        self._columns: list[Any]
        if hasattr(frame, "iloc"):
            names, self._columns = _pandas_columns(frame)
            self.n_rows: int = len(frame)
            self.declare(pa.schema([(name, pa.null()) for name in names]))
            self.index_columns = frozenset(range(frame.shape[1], len(names)))
            return
        try:
            table = pa.table(frame)
        except _UNCONVERTED as error:
            raise InputError(f"{self.name} cannot be read as a table: {error}") from error
        self._columns, self.n_rows = table.columns, table.num_rows
        self.declare(table.schema)

    def locate(self, place: int) -> str:
        return f"row {place}"

    def record_batches(self, part: Part, columns: Sequence[int]) -> Iterator[tuple[Indices, Any]]:
        for rows in row_slices(self.n_rows, len(columns), part):
            arrays = [self._arrow(at, rows) for at in columns]
            yield np.arange(rows.start, rows.stop), pa.table(arrays, list(map(str, columns)))

    def _arrow(self, position: int, rows: slice) -> Any:
        """pandas' columns are converted a block at a time, and only those that are read."""
        cells = self._columns[position][rows]
        if isinstance(cells, pa.ChunkedArray):
            return cells
        try:
            return pa.array(_in_arrows_terms(cells), from_pandas=True)
        except _UNCONVERTED as error:
            raise InputError(
                f"{self.name}: the column {quote(self._declared_names[position])} cannot be read "
                f"({error}); give it one type, or leave it out"
            ) from error


def _pandas_columns(frame: Any) -> tuple[list[str], list[Any]]:
    """The columns' names and arrays, and then those of a named index."""
    found = [(str(name), column.array) for name, column in frame.items()]
    taken = {name_key(name) for name, _ in found}
    for level, name in enumerate(frame.index.names):
        if name is not None and name_key(str(name)) not in taken:
            found.append((str(name), frame.index.get_level_values(level).array))
    return [name for name, _ in found], [array for _, array in found]


def _in_arrows_terms(cells: Any) -> Any:
    """Arrow has no sparse columns, and cannot spell intervals or periods as pandas does."""
    if hasattr(cells, "to_dense"):
        return cells.to_dense()
    if str(cells.dtype).startswith(("interval", "period")):
        return [None if gap else str(cell) for cell, gap in zip(cells, cells.isna(), strict=True)]
    levels = getattr(cells, "categories", None)
    if levels is not None and str(levels.dtype).startswith(("interval", "period", "object")):
        codes = pa.array(cells.codes, mask=cells.codes < 0)
        return pa.DictionaryArray.from_arrays(codes, pa.array(map(str, levels), pa.string()))
    return cells
