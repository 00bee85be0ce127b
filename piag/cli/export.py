"""Results for other programs to read: CSV that is safe in a spreadsheet, and strict JSON."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from itertools import islice
from typing import BinaryIO

import msgspec

from piag.cli.logs import printable
from piag_core.data.spelling import NUMBER
from piag_core.spool import Spool

_BLOCK_CELLS = 2**17


def write_csv(file: BinaryIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """UTF-8, with numbers in full and None as an empty cell. `file` stays open."""
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    try:
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)
    finally:
        text.detach()


def write_json(file: BinaryIO, value: object) -> None:
    """One line. Numbers that are not finite become null."""
    file.write(msgspec.json.encode(value) + b"\n")
    file.flush()


def write_json_columns(
    file: BinaryIO,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    first: Callable[[], object],
) -> None:
    """The object that `first` gives once the rows have run out, and in it a list for each column.

    The lists wait in one temporary file, so they may be longer than memory holds.
    """
    spans: list[list[tuple[int, int]]] = [[] for _ in header]
    remaining, height = iter(rows), max(1, _BLOCK_CELLS // len(header))
    with closing(Spool()) as spool:
        while block := list(islice(remaining, height)):
            for column, cells in zip(spans, zip(*block, strict=True), strict=True):
                text = b"," * bool(column) + msgspec.json.encode(cells)[1:-1]
                column.append((spool.size, len(text)))
                spool.write(text)
        file.write(msgspec.json.encode(first())[:-1])
        for name, column in zip(header, spans, strict=True):
            file.write(b"," + msgspec.json.encode(name) + b":[")
            file.writelines(spool.read(*span) for span in column)
            file.write(b"]")
    file.write(b"}\n")
    file.flush()


def _cell(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = value if value.isprintable() else printable(value)
    # A number, or a bare sign such as the label "+", is no formula.
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and len(text) > 1
    return f"'{text}" if is_formula and not NUMBER.fullmatch(text) else text
