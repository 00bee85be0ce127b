"""A JSON Lines file as a table."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from piag_core.arrays import Indices
from piag_core.data.files import CSV_OPTIONS, TableBatch, TextCells
from piag_core.data.jsonl.lines import read_objects
from piag_core.data.jsonl.survey import survey
from piag_core.data.options import ReadOptions
from piag_core.data.slices import Part, row_slices
from piag_core.data.tables.arrow_table import ArrowTable
from piag_core.data.text import TextFile
from piag_core.errors import InputError


class JsonLinesFile(ArrowTable):
    """A key's values declare its type. If they disagree, they are judged as a CSV file's are."""

    def __init__(self, path: str, options: ReadOptions) -> None:
        self._text = TextFile(path, options.encoding)
        self.name = self._text.name
        self.ignored_options = (*CSV_OPTIONS, "index_base", *self._text.ignored_options)
        found = survey(path, options.encoding)
        self._schema = pa.schema([(name, key.arrow_type) for name, key in found.keys.items()])
        self._mixed = {at for at, key in enumerate(found.keys.values()) if key.is_mixed}
        self.declare(self._schema)
        if not found.is_utf8:
            self.warnings = (self._text.cp1252_warning,)

    def locate(self, place: int) -> str:
        return self._text.locate(place)

    def batches(
        self, part: Part, columns: Sequence[int], as_text: set[int]
    ) -> Iterator[TableBatch]:
        for batch in super().batches(part, columns, as_text):
            cells = [
                replace(x, declared="") if at in self._mixed and isinstance(x, TextCells) else x
                for at, x in zip(columns, batch.columns, strict=True)
            ]
            yield replace(batch, columns=cells)

    def record_batches(self, part: Part, columns: Sequence[int]) -> Iterator[tuple[Indices, Any]]:
        names = [self._schema.field(at).name for at in columns]
        for places, objects, _ in read_objects(self._text, part):
            for rows in row_slices(len(objects), len(columns)):
                arrays = [self._array(at, objects[rows]) for at in columns]
                yield np.array(places[rows]), pa.table(arrays, names)

    def _array(self, position: int, objects: list[dict[str, Any]]) -> Any:
        field = self._schema.field(position)
        name, kind = field.name, field.type
        if pa.types.is_nested(kind) and kind != pa.list_(pa.float64()):
            return pa.nulls(len(objects), kind)  # Its type alone gets it refused.
        values = [each.get(name) for each in objects]
        if position in self._mixed:
            values = [x if x is None or isinstance(x, str) else json.dumps(x) for x in values]
        for attempt in (values, map(_rounded, values)):
            with suppress(pa.ArrowException, OverflowError, TypeError):
                return pa.array(attempt, kind)
        raise InputError(f"{self.name}: was written to while it was read; run the job again")


def _rounded(value: Any) -> Any:
    """Arrow does not round a long whole number to a float by itself."""
    if isinstance(value, list):
        return list(map(_rounded, value))
    return float(str(int(value))) if isinstance(value, int) else value  # inf, if it overflows.
