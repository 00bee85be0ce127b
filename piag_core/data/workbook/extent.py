"""How far a sheet's cells reach. calamine allocates the whole rectangle, or aborts the process."""

import re
from typing import IO

from piag_core import limits
from piag_core.data.urls import shown
from piag_core.errors import InputError

_CELL_BYTES = 32
"""What calamine holds for a cell, filled or not."""
_CHUNK_BYTES = 2**20
_FILLED_CELL = re.compile(rb'[<:]c [^<>]*?\br="([A-Z]{1,9})(\d{1,18})"[^<>]*(?<!/)><(?!/)')


def check_extent(path: str, sheet: IO[bytes], stored: int) -> None:
    """`sheet` is its XML. The size that this states is no guide, as it counts empty cells too."""
    last_column, last_row, rest = b"A", 1, b""
    while chunk := sheet.read(_CHUNK_BYTES):
        text = rest + chunk
        if cells := _FILLED_CELL.findall(text):
            columns, rows = map(set, zip(*cells, strict=True))
            last_column = max(last_column, *columns, key=_column_number)
            last_row = max(last_row, *map(int, rows))
        rest = text[-200:]  # Longer than any cell's tag.
    size = _CELL_BYTES * _column_number(last_column) * last_row
    if size > max(limits.FREE_EXPANSION_BYTES, limits.MAX_EXPANSION * stored):
        raise InputError(
            f"{shown(path)}: a sheet reaches to column {last_column.decode()} and row "
            f"{last_row:,}, and so unpacks to more than the limit of {limits.MAX_EXPANSION:,} "
            "times the file's size; delete the cells far outside its table"
        )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**power for power, letter in enumerate(letters[::-1]))
