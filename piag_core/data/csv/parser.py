"""Blocks of whole records as batches of cells."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from piag_core.arrays import Mask
from piag_core.data.csv.dialect import Dialect
from piag_core.data.csv.records import records, squeeze
from piag_core.data.encodings import decode
from piag_core.data.files import TableBatch
from piag_core.data.tables.arrow import text_cells
from piag_core.data.tables.cells import Markers
from piag_core.data.text import Block, TextFile
from piag_core.errors import InputError

_BLANK = " \t\xa0\x1a"


class BlockParser:
    """Several threads may use it at once. Arrow converts the columns that last held plain numbers.

    A block for which that fails is read again as text, so the cells are the same either way.
    """

    def __init__(
        self,
        text: TextFile,
        dialect: Dialect,
        markers: Markers,
        columns: Sequence[int],
        as_text: set[int],
        keeps_blank_rows: bool,
    ) -> None:
        self.warnings: set[str] = set()
        self._text, self._dialect, self._markers = text, dialect, markers
        self._columns, self._as_text, self._keeps_blank_rows = columns, as_text, keeps_blank_rows
        self._numeric: frozenset[int] = frozenset()

    def parse(self, block: Block, decimal: str) -> TableBatch:
        table, blank = self._table(block, decimal)
        rows = np.flatnonzero(~blank | self._keeps_blank_rows)
        if len(rows) < len(table):
            table = table.take(rows)
        cells = [
            text_cells(table[at], at in self._as_text, decimal, self._markers)
            for at in self._columns
        ]
        found = zip(self._columns, cells, strict=True)
        self._numeric = frozenset(at for at, each in found if isinstance(each, np.ndarray))
        return TableBatch(block.offset + rows, cells, blank if self._keeps_blank_rows else None)

    def _table(self, block: Block, decimal: str) -> tuple[Any, Mask]:
        """With its blank rows."""
        utf8 = self._utf8(block.text)
        if self._keeps_blank_rows and self._dialect.n_columns == 1:
            self._warn_of_empty_lines(utf8)
        if numeric := self._numeric:
            with suppress(pa.ArrowInvalid):
                table = self._read(utf8, numeric, decimal)
                # A null may have been a marker, so only the text shows whether a row is blank.
                if not (blank := _blank_rows(table)).any():
                    return table, blank
        try:
            table = self._read(utf8, frozenset(), decimal)
        except pa.ArrowInvalid as error:
            raise self._ragged(block, error) from error
        return table, _blank_rows(table)

    def _utf8(self, text: bytes) -> bytes:
        if not text.isascii() and (recoded := decode(text).encode()) != text:
            self.warnings.add(self._text.cp1252_warning)
            text = recoded
        return squeeze(text.decode(), " ").encode() if self._dialect.delimiter == " " else text

    def _read(self, utf8: bytes, numeric: frozenset[int], decimal: str) -> Any:
        delimiter, words = self._dialect.delimiter, self._markers.words
        types = {
            str(at): pa.float64() if at in numeric else pa.string()
            for at in range(self._dialect.n_columns)
        }
        return pyarrow.csv.read_csv(
            pa.py_buffer(utf8),
            pyarrow.csv.ReadOptions(
                column_names=list(types), use_threads=False, block_size=len(utf8) + 1
            ),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                invalid_row_handler=lambda row: (
                    "error" if row.text.strip(_BLANK + delimiter + '"') else "skip"
                ),
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=types,
                null_values=[*words, *map(str.upper, words)],
                decimal_point=decimal,
            ),
        )

    def _warn_of_empty_lines(self, utf8: bytes) -> None:
        lines = utf8.rstrip().replace(b"\r", b"")
        if lines.startswith(b"\n") or b"\n\n" in lines:
            self.warnings.add(
                f"{self._text.name} has one column and empty lines, which get no prediction; "
                'if they are missing values, write them as ""'
            )

    def _ragged(self, block: Block, error: Exception) -> InputError:
        width, delimiter = self._dialect.n_columns, self._dialect.delimiter
        for line, cells in records(decode(block.text), delimiter):
            if len(cells) != width and "".join(cells).strip(_BLANK):
                return InputError(
                    f"{self._text.locate(block.offset, line)}: expected {width:,} cells and found "
                    f"{len(cells):,}; is the row cut off, or does a cell hold {delimiter!r} "
                    "without quotes? Correct it, or give --delimiter"
                )
        return InputError(f"{self._text.locate(block.offset)} or later: {error}")


def _blank_rows(table: Any) -> Mask:
    blank = np.ones(len(table), np.bool_)
    for column in sorted(table.columns, key=lambda column: column.type == pa.string()):
        is_text = column.type == pa.string()
        blank &= (
            pc.equal(pc.utf8_trim(column, _BLANK), "") if is_text else column.is_null()
        ).to_numpy()
        if not blank.any():
            break
    return blank
