"""Results for other programs to read: CSV that is safe in a spreadsheet, and strict JSON."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import BinaryIO

import msgspec

from piag.cli.logs import printable
from piag_core.data.spelling import NUMBER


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


def _cell(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = value if value.isprintable() else printable(value)
    # A number, or a bare sign such as the label "+", is no formula.
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and len(text) > 1
    return f"'{text}" if is_formula and not NUMBER.fullmatch(text) else text
