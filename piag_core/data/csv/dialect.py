"""A table's delimiter, decimal mark and header, told from its first lines."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from piag_core.data.csv.header import find_header
from piag_core.data.csv.records import Record, records
from piag_core.data.description import DecimalMark
from piag_core.data.encodings import decode
from piag_core.data.options import ReadOptions
from piag_core.data.spelling import quote
from piag_core.data.tables.cells import number_in, trim

_DELIMITERS = "\t;|,"
"""The comma is last, since it also occurs inside the cells of tables that use the others."""
_DECLARED = re.compile(r'"?sep=(.)"?\r?\n', re.IGNORECASE)
_SAMPLE_CELLS = 20_000
_SAMPLE_ROWS = 50
_SAMPLE_BYTES = 2**16
_MARKED = re.compile(rb"[.,](?<=\d.)\d")


class Numbers(NamedTuple):
    """What some rows show of the decimal mark."""

    mark: DecimalMark
    refusal: str = ""
    """Why they cannot be read, unless another file or a model settles the mark."""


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
    numbers: Numbers | None = None

    @property
    def has_commas(self) -> bool:
        """Such a file has decimal points wherever it was written, and tells nothing of others."""
        return self.delimiter == "," and self.n_columns > 1


def sniff(name: str, head: str, options: ReadOptions) -> Dialect:
    """What the options leave open, or `InputError` if the first line can be read in two ways."""
    declared = _DECLARED.match(head)
    if declared:
        head = "\n" + head[declared.end() :]
    delimiter = options.separator or (declared[1] if declared else _delimiter(head))
    sample = _sample(head, delimiter)
    if not sample:
        return Dialect(delimiter)
    width, _ = _usual_width(sample)
    # R quotes its names unless told not to, and parts its cells by spaces or tabs.
    like_r = delimiter.isspace() or (head.startswith('"') and '\n"' in head)
    start = find_header(name, sample, width, options.header, like_r)
    rows = [record for record in sample if record.line >= start.first_line]
    blank = start.header is None and not any(row.cells[-1] for row in rows)
    notes = (f"{name}: the last column is empty, and was left out",) if blank else ()
    warnings = start.warnings + notes
    dialect = Dialect(delimiter, ".", width, start.header, start.first_line, warnings, blank)
    if options.decimal:
        return replace(dialect, decimal=options.decimal)
    numbers = _numbers(rows, dialect, lambda line: f"{name}, line {line + 1}")
    return replace(dialect, decimal=numbers.mark.mark, numbers=numbers) if numbers else dialect


def later_numbers(
    text: bytes, dialect: Dialect, locate: Callable[[int, int], str]
) -> Numbers | None:
    """For a file whose first rows hold whole numbers alone. `locate` takes an offset and lines."""
    if (marked := _MARKED.search(text)) is None:
        return None
    start = text.rfind(b"\n", 0, marked.start()) + 1
    stop = text.find(b"\n", start + _SAMPLE_BYTES) + 1 or None
    rows = _sample(decode(text[start:stop]), dialect.delimiter)
    return _numbers(rows, dialect, lambda line: locate(start, line))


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
    if shares.get(best, 0) < 0.5 and _usual_width(_below_header(_sample(head, " ")))[1] > 0.9:
        return " "
    return best


def _below_header(sample: Sequence[Record]) -> Sequence[Record]:
    """R writes a header that is one cell short."""
    return sample[1:] if len(sample) > 2 and len(sample[0].cells) > 1 else sample


def _numbers(
    rows: Sequence[Record], dialect: Dialect, locate: Callable[[int], str]
) -> Numbers | None:
    """A cell such as 0,5 or 1.234,5 settles the mark; one such as 1,234 does not."""
    votes: dict[str, list[int]] = {".": [], ",": []}
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cells in rows:
        for cell in cells:
            if "." not in cell and "," not in cell:
                continue
            fitting = [mark for mark in votes if number_in(cell, mark) is not None]
            if len(fitting) == 2:
                doubtful.setdefault("." if "." in cell else ",", (line, cell))
            elif fitting and fitting[0] in cell:
                votes[fitting[0]].append(line)
    mark = max(votes, key=lambda mark: len(votes[mark]))
    if dialect.has_commas and mark == ".":
        return None
    if votes[mark]:
        return Numbers(DecimalMark(mark, True, locate(votes[mark][0])))
    if not doubtful:
        return None
    is_refused = dialect.delimiter == ";" or "," in doubtful
    line, cell = (
        min(doubtful.values()) if dialect.delimiter == ";" else doubtful.get(",") or doubtful["."]
    )
    place = locate(line)
    refusal = (
        f"{place}: {quote(cell)} may have decimals or thousands; give --decimal . or --decimal ,"
    )
    return Numbers(DecimalMark(".", False, place), refusal * is_refused)
