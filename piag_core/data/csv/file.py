"""A CSV or TSV file as batches of cells."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from piag_core import limits
from piag_core.arrays import Indices
from piag_core.data.csv.dialect import sniff
from piag_core.data.csv.records import last_record_end, records, squeeze
from piag_core.data.encodings import decode
from piag_core.data.files import TableBatch, TableFile
from piag_core.data.options import ReadOptions
from piag_core.data.slices import Part, share
from piag_core.data.tables.arrow import text_cells
from piag_core.data.text import Block, TextFile
from piag_core.errors import InputError

BATCH_BYTES = 8 * 2**20
_BLANK = " \t\xa0\x1a"


class CsvFile(TableFile):
    """Each worker goes through the whole text to follow its quotes, but parses only its share.

    A row's place is the offset of its batch plus its number in the batch.
    """

    def __init__(self, path: str, options: ReadOptions) -> None:
        self._text = TextFile(path, options.encoding)
        self.name = self._text.name
        self.ignored_options = ("index_base", *self._text.ignored_options)
        self._spans: list[tuple[int, int]] = []
        self._located: dict[int, str] = {}
        self._dialect = dialect = sniff(self.name, self._text.head(), options)
        self.header, self.n_columns = dialect.header, dialect.n_columns
        self.decimal, self.warnings = dialect.decimal, dialect.warnings
        self.last_is_blank = dialect.last_is_blank

    def batches(
        self, part: Part, columns: Sequence[int], as_text: set[int]
    ) -> Iterator[TableBatch]:
        self._spans = []
        for offset, text in self._whole_records():
            start, stop = (
                cut if cut == len(text) else self._record_end(text, cut)
                for cut in share(len(text), part)
            )
            if not text[start:stop].strip():
                continue
            self._spans.append((offset + start, offset + stop))
            table = self._parse(Block(offset + start, text[start:stop]))
            rows = _rows_not_blank(table)
            if len(rows) < len(table):
                table = table.take(rows)
            cells = [text_cells(table[at], at in as_text, self.decimal) for at in columns]
            yield TableBatch(offset + start + rows, cells)

    def locate(self, place: int) -> str:
        if place not in self._located:
            start, stop = self._spans[bisect_right(self._spans, place, key=lambda s: s[0]) - 1]
            found = records(decode(self._text.between(start, stop)), self._dialect.delimiter)
            lines = (line for line, cells in found if len(cells) == self.n_columns)
            line = next(islice(lines, place - start, None), 0)
            self._located[place] = self._text.locate(start, line)
        return self._located[place]

    def _whole_records(self) -> Iterator[Block]:
        """The text below the header, in large blocks that end outside any quotes."""
        offset, pending, to_skip = 0, b"", self._dialect.first_line
        for block in self._text.blocks():
            *skipped, text = block.text.split(b"\n", to_skip)
            to_skip -= len(skipped)
            if not pending:
                offset = block.offset + len(block.text) - len(text)
            pending += text
            if len(pending) >= BATCH_BYTES and (end := self._record_end(pending, len(pending))):
                yield Block(offset, pending[:end])
                offset, pending = offset + end, pending[end:]
            if len(pending) > BATCH_BYTES + limits.MAX_LINE_BYTES:
                break
        end = self._record_end(pending, len(pending))
        if end < len(pending):
            raise InputError(
                f"{self._text.locate(offset + end)}: a quote opens in this row and does not close; "
                "close it, or check that the file is whole"
            )
        yield Block(offset, pending)

    def _record_end(self, text: bytes, stop: int) -> int:
        return last_record_end(text, stop, self._dialect.delimiter)

    def _parse(self, block: Block) -> Any:
        delimiter = self._dialect.delimiter
        text = decode(block.text)
        if not block.text.isascii() and text.encode() != block.text:
            note = f"{self.name} is not UTF-8 and was read as cp1252; --encoding names another"
            self.warnings = (*self._dialect.warnings, note)
        utf8 = squeeze(text, delimiter).encode()
        names = [str(position) for position in range(self.n_columns)]
        try:
            return pyarrow.csv.read_csv(
                pa.py_buffer(utf8),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(utf8) + 1
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=delimiter,
                    newlines_in_values=True,
                    invalid_row_handler=lambda row: (
                        "error" if row.text.strip(_BLANK + delimiter + '"') else "skip"
                    ),
                ),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid as error:
            raise self._ragged(block.offset, text, error) from error

    def _ragged(self, offset: int, text: str, error: Exception) -> InputError:
        for line, cells in records(text, self._dialect.delimiter):
            if len(cells) != self.n_columns and "".join(cells).strip(_BLANK):
                return InputError(
                    f"{self._text.locate(offset, line)}: expected {self.n_columns:,} cells and "
                    f"found {len(cells):,}; is the row cut off, or does a cell hold "
                    f"{self._dialect.delimiter!r} without quotes? Correct it, or give "
                    "--delimiter"
                )
        return InputError(f"{self._text.locate(offset)} or later: {error}")


def _rows_not_blank(table: Any) -> Indices:
    blank = np.ones(len(table), np.bool_)
    for column in table.itercolumns():
        blank &= pc.equal(pc.utf8_trim(column, _BLANK), "").to_numpy()
        if not blank.any():
            break
    return np.flatnonzero(~blank)
