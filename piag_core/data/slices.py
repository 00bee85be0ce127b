"""Cutting a range of rows into a worker's part, and into blocks that bound temporary memory."""

from collections.abc import Iterator
from typing import TypeAlias

Part: TypeAlias = tuple[int, int]
"""(i, n): the i-th of n parts, counted from 0."""

WHOLE: Part = (0, 1)
BLOCK_CELLS = 2**20


def share(length: int, part: Part) -> tuple[int, int]:
    """Where a part of `length` items starts and stops."""
    index, count = part
    return length * index // count, length * (index + 1) // count


def row_slices(
    n_rows: int, width: int, part: Part = WHOLE, *, cells: int | None = None
) -> Iterator[slice]:
    """Cover a part of the rows, about `cells` cells at a time, or else `BLOCK_CELLS`."""
    first, last = share(n_rows, part)
    step = max(1, (cells or BLOCK_CELLS) // max(1, width))
    for start in range(first, last, step):
        yield slice(start, min(start + step, last))
