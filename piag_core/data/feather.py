"""Arrow's own formats: the IPC file, which is also called Feather, and the IPC stream."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from piag_core.arrays import Indices
from piag_core.data.options import ReadOptions
from piag_core.data.slices import Part, row_slices
from piag_core.data.streams import check_decompressed, open_to_seek, shown, stored_size
from piag_core.data.tables.arrow_table import ArrowTable
from piag_core.errors import InputError

_FILE_MAGIC = b"ARROW1"


class FeatherFile(ArrowTable):
    """Nothing tells a record batch's rows before it is read, so a part is a share of each."""

    def __init__(self, path: str, options: ReadOptions) -> None:
        self._path = path
        self.name = shown(path)
        with self._open() as (schema, _):
            self.declare(schema)

    def locate(self, place: int) -> str:
        return f"{self.name}, row {place + 1}"

    def record_batches(self, part: Part, columns: Sequence[int]) -> Iterator[tuple[Indices, Any]]:
        fields = sorted(columns)
        order = np.searchsorted(fields, columns).tolist()
        stored, first_row, unpacked = stored_size(self._path), 0, 0
        with self._open(fields) as (_, batches):
            for batch in batches:
                batch.validate(full=True)  # Arrow would follow a damaged offset out of its buffer.
                unpacked += batch.nbytes
                check_decompressed(self._path, unpacked, stored)
                check_decompressed(self._path, 8 * (first_row + len(batch)) * self.n_columns)
                # A list counts for its elements.
                width = max(len(columns), batch.nbytes // (8 * max(1, len(batch))))
                for rows in row_slices(len(batch), width, part):
                    yield first_row + np.arange(rows.start, rows.stop), batch[rows].select(order)
                first_row += len(batch)

    @contextmanager
    def _open(self, fields: list[int] | None = None) -> Iterator[tuple[Any, Iterator[Any]]]:
        """The schema and the record batches, of these fields or of all."""
        options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=fields)
        with open_to_seek(self._path) as (file, _):
            is_stream = file.read(len(_FILE_MAGIC)) != _FILE_MAGIC
            file.seek(0)
            try:
                if is_stream:
                    reader = pa.ipc.open_stream(file, options=options)
                    yield reader.schema, iter(reader)
                else:
                    reader = pa.ipc.open_file(file, options=options)
                    yield reader.schema, map(reader.get_batch, range(reader.num_record_batches))
            except (pa.ArrowException, OSError, UnicodeError, MemoryError) as error:
                raise InputError(
                    f"{self.name}: not a Feather or Arrow file, or one that is cut off or damaged "
                    f"({error})"
                ) from error
