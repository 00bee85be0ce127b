"""A live file of a Delta Lake table."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from piag_core.arrays import Indices
from piag_core.data.delta.tables import Entry
from piag_core.data.options import ReadOptions
from piag_core.data.parquet import ParquetFile
from piag_core.data.slices import Part


class DeltaFile(ParquetFile):
    """It has the table's columns. The log holds the partition's, and later ones are null."""

    def __init__(self, path: str, options: ReadOptions, entry: Entry) -> None:
        super().__init__(path, options)
        self._schema = entry.snapshot.schema
        self.partition = entry.snapshot.files[entry.name]
        self.declare(self._schema)

    def record_batches(self, part: Part, columns: Sequence[int]) -> Iterator[tuple[Indices, Any]]:
        fields = [self._schema.field(at) for at in columns]
        held = set(self._stored_names) - self.partition.keys()
        for places, block in self._read(part, [x.name for x in fields if x.name in held]):
            arrays = [
                block[x.name]
                if x.name in held
                else pa.repeat(pa.scalar(self.partition.get(x.name), x.type), len(places))
                for x in fields
            ]
            yield places, pa.table(arrays, [x.name for x in fields])
