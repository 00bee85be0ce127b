"""Parquet files. A worker reads only the row groups that its part touches."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from piag_core.data.files import TableBatch, TableFile
from piag_core.data.options import ReadOptions
from piag_core.data.slices import BLOCK_CELLS, Part, share
from piag_core.data.streams import check_decompressed, open_content, shown
from piag_core.data.tables.arrow import typed_cells
from piag_core.errors import InputError

_PANDAS_INDEX = re.compile(r"__index_level_\d+__")


class ParquetFile(TableFile):
    """The unnamed index that pandas may have stored is left out."""

    def __init__(self, path: str, options: ReadOptions) -> None:
        self._path = path
        self.name = shown(path)
        with self._open() as file:
            self._names: list[str] = file.schema_arrow.names
            groups = [file.metadata.row_group(at) for at in range(file.num_row_groups)]
            self._starts = np.cumsum([0, *(group.num_rows for group in groups)]).tolist()
            check_decompressed(path, sum(group.total_byte_size for group in groups))
        self.header = [
            "" if _PANDAS_INDEX.fullmatch(name) else name.strip() for name in self._names
        ]
        self.n_columns = len(self._names)
        check_decompressed(path, 8 * self._starts[-1] * self.n_columns)

    def locate(self, place: int) -> str:
        return f"{self.name}, row {place + 1}"

    def batches(
        self, part: Part, columns: Sequence[int], as_text: set[int]
    ) -> Iterator[TableBatch]:
        start, stop = share(self._starts[-1], part)
        spans = zip(self._starts, self._starts[1:], strict=False)
        groups = [at for at, (first, end) in enumerate(spans) if max(first, start) < min(end, stop)]
        if not groups:
            return
        names = [self._names[position] for position in columns]
        row = self._starts[groups[0]]
        with self._open() as file:
            size = max(1, BLOCK_CELLS // len(columns))
            for batch in file.iter_batches(size, groups, names, use_threads=False):
                places = np.arange(max(start, row), min(stop, row + len(batch)))
                if len(places):
                    block = batch.slice(places[0] - row, len(places))
                    cells = [
                        typed_cells(block[name], position in as_text, self.name, name)
                        for position, name in zip(columns, names, strict=True)
                    ]
                    yield TableBatch(places, cells)
                row += len(batch)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with open_content(self._path) as (file, _):
            try:
                yield pq.ParquetFile(file, pre_buffer=False, page_checksum_verification=True)
            except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
                raise InputError(
                    f"{self.name}: not a Parquet file, or one that is cut off or damaged ({error})"
                ) from error
