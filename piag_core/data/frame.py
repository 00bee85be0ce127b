"""A data frame in memory, read as if it were a table's file."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from piag_core.data.files import TableBatch, TableFile
from piag_core.data.slices import Part, row_slices
from piag_core.data.tables.arrow import typed_cells
from piag_core.errors import InputError


class Frame(TableFile):
    """Anything that Arrow can view as a table. Rows count from 0, as they do in Python."""

    name = "the data frame"

    def __init__(self, frame: object) -> None:
        try:
            self._table = pa.table(frame)
        except (pa.ArrowException, TypeError, ValueError) as error:
            raise InputError(f"{self.name} cannot be read as a table: {error}") from error
        self.header = self._table.column_names
        self.n_columns = self._table.num_columns

    def locate(self, place: int) -> str:
        return f"row {place}"

    def batches(
        self, part: Part, columns: Sequence[int], as_text: set[int]
    ) -> Iterator[TableBatch]:
        names = self._table.column_names
        for rows in row_slices(self._table.num_rows, len(columns), part):
            block = self._table[rows]
            cells = [typed_cells(block[at], at in as_text, self.name, names[at]) for at in columns]
            yield TableBatch(np.arange(rows.start, rows.stop), cells)
