"""A table's delimiter, decimal mark and header, told from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from piag_core.data.csv.header import find_header
from piag_core.data.csv.records import Record, records
from piag_core.data.options import ReadOptions
from piag_core.data.spelling import quote
from piag_core.data.tables.cells import number_in, trim
from piag_core.errors import InputError

_DELIMITERS = "\t;|,"
"""The comma is last, since it also occurs inside the cells of tables that use the others."""
_DECLARED = re.compile(r'"?sep=(.)"?\r?\n', re.IGNORECASE)
_SAMPLE_CELLS = 20_000
_SAMPLE_ROWS = 50


@dataclass(frozen=True)
class Dialect:
    """Every worker sees the same first lines, and so comes to the same dialect."""

    delimiter: str
    decimal: str = "."
    n_columns: int = 0
    header: list[str] | None = None
    first_line: int = 0
    """The lines before the first row."""
    warnings: tuple[str, ...] = ()
    last_is_blank: bool = False


def sniff(name: str, head: str, options: ReadOptions) -> Dialect:
    """What the options leave open, or `InputError` if the text can be read in two ways."""
    declared = _DECLARED.match(head)
    if declared:
        head = "\n" + head[declared.end() :]
    delimiter = options.separator or (declared[1] if declared else _delimiter(head))
    sample = _sample(head, delimiter)
    if not sample:
        return Dialect(delimiter)
    width, _ = _usual_width(sample)
    start = find_header(name, sample, width, options.header)
    rows = [record for record in sample if record.line >= start.first_line]
    decimal = options.decimal or _decimal(name, rows, delimiter)
    blank = start.header is None and not any(row.cells[-1] for row in rows)
    notes = (f"{name}: the last column is empty, and was left out",) if blank else ()
    return Dialect(
        delimiter, decimal, width, start.header, start.first_line, start.warnings + notes, blank
    )


def _sample(head: str, delimiter: str) -> list[Record]:
    """The first records that are not blank, trimmed."""
    sample: list[Record] = []
    n_cells = 0
    for line, cells in records(head, delimiter):
        if any(cell.strip() for cell in cells):
            sample.append(Record(line, [trim(cell) for cell in cells]))
            n_cells += len(cells)
        if n_cells >= _SAMPLE_CELLS and len(sample) >= _SAMPLE_ROWS:
            break
    return sample


def _usual_width(sample: Sequence[Record]) -> tuple[int, float]:
    """The commonest number of cells above one, and the share of the records that have it."""
    counts = Counter(len(record.cells) for record in sample if len(record.cells) > 1)
    width = max(counts, key=lambda width: (counts[width], width), default=1)
    return width, counts[width] / max(1, len(sample))


def _delimiter(head: str) -> str:
    shares = {mark: _usual_width(_sample(head, mark))[1] for mark in _DELIMITERS if mark in head}
    best = max(shares, key=shares.__getitem__, default=",")
    if shares.get(best, 0) < 0.5 and _usual_width(_sample(head, " "))[1] > 0.9:
        return " "
    return best


def _decimal(name: str, rows: Sequence[Record], delimiter: str) -> str:
    """A cell such as 0,5 or 1.234,5 settles it; one such as 1,234 does not."""
    votes = {".": 0, ",": 0}
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cells in rows:
        for cell in cells:
            if "." not in cell and "," not in cell:
                continue
            fitting = [mark for mark in votes if number_in(cell, mark) is not None]
            if len(fitting) == 2:
                doubtful.setdefault("." if "." in cell else ",", (line, cell))
            elif fitting and fitting[0] in cell:
                votes[fitting[0]] += 1
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if delimiter != ";":
        doubtful.pop(".", None)
    if doubtful and delimiter != ",":
        line, cell = min(doubtful.values())
        raise InputError(
            f"{name}, line {line + 1}: {quote(cell)} may have decimals or thousands; "
            "give --decimal . or --decimal ,"
        )
    return "."
