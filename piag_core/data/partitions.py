"""Hive partitions: columns that are written in the names of folders, such as `region=north`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast
from urllib.parse import unquote

import numpy as np

from piag_core.data.files import Cells, DataFile, TableBatch, TableFile, TextCells
from piag_core.data.options import ReadOptions
from piag_core.data.slices import Part
from piag_core.data.spelling import NUMBER, name_key, quote_some
from piag_core.data.tables.layout import numbered
from piag_core.data.urls import links

_PARTITION = re.compile(r"([^=]*[^=\s][^=]*)=([^=]*)")
_NULLS = ("", "__HIVE_DEFAULT_PARTITION__")


def with_partitions(file: DataFile, options: ReadOptions) -> DataFile:
    """With the columns that its path gives, if they are asked for; or else with a warning."""
    if not isinstance(file, TableFile) or not (values := _values_for(file)):
        file.ignored_options += ("partition_columns",)
    elif options.partition_columns:
        return cast(TableFile, PartitionedTable(file, values))
    else:
        file.warnings += (
            f"the folders' names give the column{'s' * (len(values) > 1)} "
            f"{quote_some(list(values))}, which the files lack; --partition-columns reads them too",
        )
    return file


def _values_for(file: TableFile) -> dict[str, str]:
    folders = [name for path in links(file.path)[::-1] for name in path.split("/")[:-1]]
    found = filter(None, map(_PARTITION.fullmatch, folders))
    values = {unquote(match[1]).strip(): unquote(match[2]) for match in found}
    own = set(map(name_key, file.header or ())) if values else set()
    return {name: values[name] for name in values if file.n_columns and name_key(name) not in own}


@TableFile.register
class PartitionedTable:
    """A table after its partition columns, which leaves its last column the default label.

    It is no subclass, so that whatever it does not set itself is the table's, to get and to set.
    """

    _table: TableFile
    partition: Mapping[str, str]

    def __init__(self, table: TableFile, partition: Mapping[str, str]) -> None:
        own = table.header or [*numbered(table.n_columns - table.last_is_blank), ""]
        vars(self).update(
            _table=table,
            partition=partition,
            header=[*partition, *own[: table.n_columns]],
            n_columns=len(partition) + table.n_columns,
            index_columns=frozenset(len(partition) + at for at in table.index_columns),
            vector_columns=frozenset(len(partition) + at for at in table.vector_columns),
        )

    def __getattr__(self, name: str) -> Any:
        return getattr(self._table, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._table, name, value)

    def batches(
        self, part: Part, columns: Sequence[int], as_text: set[int]
    ) -> Iterator[TableBatch]:
        values, shift = list(self.partition.values()), len(self.partition)
        inner = [at - shift for at in columns if at >= shift]
        for batch in self._table.batches(part, inner, {at - shift for at in as_text}):
            own, n_rows = iter(batch.columns), len(batch.places)
            cells = [
                next(own) if at >= shift else _repeated(values[at], n_rows, at in as_text)
                for at in columns
            ]
            yield replace(batch, columns=cells)


def _repeated(value: str, n_rows: int, as_text: bool) -> Cells:
    """Hive has its own word for a null, so `NA` is text."""
    if value in _NULLS:
        return np.full(n_rows, np.nan)
    if NUMBER.fullmatch(value) and not as_text:
        return np.full(n_rows, float(value))
    return TextCells(np.zeros(n_rows, np.int64), [value], "category")
