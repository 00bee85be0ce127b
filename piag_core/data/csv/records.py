"""Where the records of delimited text start and end. A quoted cell may span lines."""

import csv
import io
import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from piag_core import limits

_SPARE_SPACES = re.compile(r'("[^"]*")|^ +| +(?=\r?$)|( ) +', re.MULTILINE)


class Record(NamedTuple):
    """The cells of a row, and how many lines come before it."""

    line: int
    cells: list[str]


def records(text: str, delimiter: str) -> Iterator[Record]:
    """Split the text as Arrow does. Arrow is far faster, but does not tell line numbers."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * limits.MAX_LINE_BYTES))
    reader = csv.reader(io.StringIO(squeeze(text, delimiter), newline=""), delimiter=delimiter)
    line = 0
    for cells in reader:
        if cells:
            yield Record(line, cells)
        line = reader.line_num


def squeeze(text: str, delimiter: str) -> str:
    """Where spaces separate the cells, make a run of them count as one."""
    return _SPARE_SPACES.sub(r"\1\2", text) if delimiter == " " else text


def last_record_end(text: bytes, stop: int, delimiter: str) -> int:
    """The end of the last whole record in `text[:stop]`, or 0 if there is none."""
    if text.find(b'"', 0, stop) < 0:
        return text.rfind(b"\n", 0, stop) + 1
    if (end := _end_by_parity(text, stop, delimiter)) is not None:
        return end
    match = _whole_records(delimiter).match(text, 0, stop)
    return match.end() if match else 0


def _end_by_parity(text: bytes, stop: int, delimiter: str) -> int | None:
    """Quick, but only if every other quote opens a cell or doubles a quote, as programs write."""
    codes = np.frombuffer(text, np.uint8, stop)
    quotes = np.flatnonzero(codes == ord('"'))
    opening = quotes[::2]
    before = codes[opening[opening > 0] - 1]
    if not ((before == ord(delimiter)) | (before == ord("\n")) | (before == ord('"'))).all():
        return None
    end = text.rfind(b"\n", 0, stop)
    while end >= 0 and (count := int(np.searchsorted(quotes, end))) % 2:
        end = text.rfind(b"\n", 0, quotes[count - 1])
    return end + 1


@cache
def _whole_records(delimiter: str) -> re.Pattern[bytes]:
    # A quote opens a quoted cell only at the cell's start; elsewhere it is text, as in 5" disk.
    literal_quote = rf'(?<=[^{re.escape(delimiter)}\n])"'
    quoted_cell = r'"(?:[^"]++|"")*+"'
    return re.compile(rf'(?:(?:[^"\n]++|{literal_quote}|{quoted_cell})*+\n)*+'.encode())
