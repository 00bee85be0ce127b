"""What the formats share whose columns have Arrow's types."""

import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import pyarrow as pa

from piag_core.arrays import Indices
from piag_core.data.files import TableBatch, TableFile
from piag_core.data.slices import Part
from piag_core.data.tables.arrow import typed_cells
from piag_core.data.tables.arrow_vectors import is_vector

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


class ArrowTable(TableFile):
    """A subclass sets `name`, calls `declare`, and gives its rows as Arrow has them."""

    def declare(self, schema: Any) -> None:
        """Take the columns from an Arrow schema, and from the notes that pandas has left in it."""
        self._declared_names: list[str] = schema.names
        self.header = ["" if _UNNAMED_INDEX.fullmatch(x) else x.strip() for x in schema.names]
        self.n_columns = len(schema.names)
        index, categories = _pandas_notes(schema)
        self.index_columns = frozenset(at for at, x in enumerate(schema.names) if x in index)
        self.vector_columns = frozenset(at for at, x in enumerate(schema.types) if is_vector(x))
        self.units = tuple(sorted(x.unit for x in schema.types if pa.types.is_duration(x)))
        self._categories = {at for at, x in enumerate(schema.names) if x in categories}

    @abstractmethod
    def record_batches(self, part: Part, columns: Sequence[int]) -> Iterator[tuple[Indices, Any]]:
        """The places of some rows, and a record batch or a table of these columns in this order."""

    def batches(
        self, part: Part, columns: Sequence[int], as_text: set[int]
    ) -> Iterator[TableBatch]:
        names, categories = self._declared_names, self._categories
        for places, block in self.record_batches(part, columns):
            cells = [
                typed_cells(
                    column, at in as_text, self.name, names[at], is_category=at in categories
                )
                for at, column in zip(columns, block.columns, strict=True)
            ]
            yield TableBatch(places, cells)


def _pandas_notes(schema: Any) -> tuple[set[str], set[str]]:
    """The index, and the categorical columns: Parquet's types forget those that hold numbers."""
    with suppress(ValueError, TypeError, LookupError):
        notes = schema.pandas_metadata
        return (
            {name for name in notes["index_columns"] if isinstance(name, str)},
            {c["field_name"] for c in notes["columns"] if c["pandas_type"] == "categorical"},
        )
    return set(), set()
