"""One sheet of a workbook as a table."""

import datetime
import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from python_calamine import CalamineSheet

from piag_core.data.csv.header import find_header
from piag_core.data.csv.records import Record
from piag_core.data.files import Cells, TableBatch, TableFile, TextCells
from piag_core.data.options import ReadOptions
from piag_core.data.slices import Part, row_slices
from piag_core.data.spelling import quote, spell_number
from piag_core.data.urls import shown
from piag_core.data.workbook.sheets import load_sheet

_SAMPLE_ROWS = 250
"""More than the titles and the rows by which a header is told."""


class WorkbookFile(TableFile):
    """A number is taken as it is stored, whatever its format shows. Text is read as in CSV, since
    a sheet's columns have no types, and people type `NA` among numbers."""

    def __init__(self, path: str, options: ReadOptions) -> None:
        self._path = path
        sheet, self.warnings = load_sheet(path, options.sheet)
        self.sheet = sheet.name
        self.name = f"{shown(path)}, sheet {quote(sheet.name)}"
        self.ignored_options = ("delimiter", "encoding", "index_base")
        self.decimal = options.decimal or "."
        sample = [
            Record(at, [self._spell(cell).strip() for cell in row])
            for at, row in islice(_filled_rows(sheet), _SAMPLE_ROWS)
        ]
        self.n_columns = sheet.width if sample else 0
        if sample:
            start = find_header(self.name, sample, self.n_columns, options.header)
            self.header, self._first_row = start.header, start.first_line
            self.warnings += start.warnings

    def locate(self, place: int) -> str:
        return f"{self.name}, row {place + 1}"

    def batches(
        self, part: Part, columns: Sequence[int], as_text: set[int]
    ) -> Iterator[TableBatch]:
        sheet = load_sheet(self._path, self.sheet).sheet
        rows, done = islice(enumerate(sheet.iter_rows()), self._first_row, None), 0
        n_rows = (sheet.end or (0, 0))[0] + 1 - self._first_row
        for wanted in row_slices(n_rows, self.n_columns, part):
            block = islice(rows, wanted.start - done, wanted.stop - done)
            done = wanted.stop
            kept = [(at, row) for at, row in block if self.keeps_blank_rows or _is_filled(row)]
            if kept:
                places, values = zip(*kept, strict=True)
                cells = [self._cells([row[at] for row in values]) for at in columns]
                blank = ~np.array(list(map(_is_filled, values))) if self.keeps_blank_rows else None
                yield TableBatch(np.array(places), cells, blank)

    def _cells(self, values: list[Any]) -> Cells:
        if all(type(value) in (float, int) or value == "" for value in values):
            return np.array([math.nan if value == "" else value for value in values], np.float64)
        return TextCells.of(map(self._spell, values))

    def _spell(self, value: Any) -> str:
        if isinstance(value, datetime.timedelta):
            return f"{value.days} days {value - datetime.timedelta(value.days)}"
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, float):
            return spell_number(value).replace(".", self.decimal)
        return str(value)


def _filled_rows(sheet: CalamineSheet) -> Iterator[tuple[int, list[Any]]]:
    rows = enumerate(sheet.iter_rows() if sheet.height else ())
    return ((at, row) for at, row in rows if _is_filled(row))


def _is_filled(row: list[Any]) -> bool:
    return any(not isinstance(cell, str) or cell.strip() for cell in row)
