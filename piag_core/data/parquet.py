"""Parquet files. A worker reads only the row groups that its part touches."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from operator import add
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from piag_core.arrays import Indices
from piag_core.data import slices
from piag_core.data.options import ReadOptions
from piag_core.data.remote import RemoteFile
from piag_core.data.slices import Part, share
from piag_core.data.streams import check_decompressed, open_to_seek, shown
from piag_core.data.tables.arrow_table import ArrowTable
from piag_core.errors import InputError

_BUFFER_BYTES = 2**17
"""For each column. Without a buffer, Arrow reads a column of a whole row group at once."""
_MOST_FETCHED_BYTES = 2**28
"""Of a remote row group in one request. A larger one has pages that are worth a request each."""


class ParquetFile(ArrowTable):
    def __init__(self, path: str, options: ReadOptions) -> None:
        self._path = path
        self.name = shown(path)
        with self._open() as (file, _):
            self.declare(file.schema_arrow)
            self._stored_names: list[str] = file.schema_arrow.names
            groups = [file.metadata.row_group(at) for at in range(file.num_row_groups)]
            self._starts = np.cumsum([0, *(group.num_rows for group in groups)]).tolist()
            check_decompressed(path, sum(group.total_byte_size for group in groups))
        check_decompressed(path, 8 * self._starts[-1] * self.n_columns)

    def locate(self, place: int) -> str:
        return f"{self.name}, row {place + 1}"

    def record_batches(self, part: Part, columns: Sequence[int]) -> Iterator[tuple[Indices, Any]]:
        return self._read(part, [self._stored_names[at] for at in columns])

    def _read(self, part: Part, names: list[str]) -> Iterator[tuple[Indices, Any]]:
        start, stop = share(self._starts[-1], part)
        spans = enumerate(pairwise(self._starts))
        groups = [at for at, (first, end) in spans if max(first, start) < min(end, stop)]
        if not groups:
            return
        row = self._starts[groups[0]]
        with self._open() as (file, source):
            for batch in _batches(file, source, groups, names):
                places = np.arange(max(start, row), min(stop, row + len(batch)))
                if len(places):
                    yield places, batch.slice(places[0] - row, len(places)).select(names)
                row += len(batch)
                if row >= stop:
                    return

    @contextmanager
    def _open(self) -> Iterator[tuple[Any, IO[bytes]]]:
        with open_to_seek(self._path) as (source, _):
            try:
                file = pq.ParquetFile(
                    source,
                    buffer_size=_BUFFER_BYTES,
                    pre_buffer=False,
                    page_checksum_verification=True,
                )
                yield file, source
            except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
                raise InputError(
                    f"{self.name}: not a Parquet file, or one that is cut off or damaged ({error})"
                ) from error


def _batches(file: Any, source: IO[bytes], groups: list[int], names: list[str]) -> Iterator[Any]:
    leaves = _leaves(file, names)
    lists = [at for at in leaves if file.schema.column(at).max_repetition_level]
    elements = max(
        sum(group.column(at).num_values for at in lists) // group.num_rows
        for group in map(file.metadata.row_group, groups)
    )
    size = max(1, slices.BLOCK_CELLS // max(1, len(names) + elements))
    if not isinstance(source, RemoteFile):
        yield from file.iter_batches(size, groups, names, use_threads=False)
        return
    for group in groups:
        _fetch(source, [file.metadata.row_group(group).column(at) for at in leaves])
        yield from file.iter_batches(size, [group], names, use_threads=False)


def _leaves(file: Any, names: Sequence[str]) -> list[int]:
    """The stored columns that make up these. A list or a struct has its own below its name."""
    wanted, within = set(names), tuple(f"{name}." for name in names)
    paths = (file.schema.column(at).path for at in range(len(file.schema)))
    return [at for at, path in enumerate(paths) if path in wanted or path.startswith(within)]


def _fetch(source: RemoteFile, chunks: Sequence[Any]) -> None:
    """Columns that lie close together come in one request, and not in one for each page."""
    starts = [chunk.dictionary_page_offset or chunk.data_page_offset for chunk in chunks]
    sizes = [chunk.total_compressed_size for chunk in chunks]
    start, stop = min(starts, default=0), max(map(add, starts, sizes), default=0)
    if stop - start <= min(2 * sum(sizes), _MOST_FETCHED_BYTES):
        source.fetch(start, stop)
