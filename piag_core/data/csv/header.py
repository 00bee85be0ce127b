"""Where a table starts: below any title, with or without a header."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from piag_core.data.csv.records import Record
from piag_core.data.spelling import quote
from piag_core.data.tables.cells import is_missing, number_in, resembles_number
from piag_core.errors import InputError

_ROWS_TO_JUDGE = 200
_MAX_TITLE_LINES = 30


class Start(NamedTuple):
    """The header, if any, and how many lines come before the first row."""

    header: list[str] | None
    first_line: int
    warnings: tuple[str, ...]


def find_header(
    name: str, sample: Sequence[Record], width: int, stated: bool | None, like_r: bool = False
) -> Start:
    """`stated` is --header or --no-header, if given. Only a file `like_r` may have row names."""
    used = _used_width(sample, width)
    if like_r and stated is not False and used == width and _has_row_names(sample, width):
        names = ["", *(" ".join(cell.split()) for cell in sample[0].cells)]
        note = f"{name}: each row has one cell more than the header, so the first is its name"
        return Start(names, sample[1].line, (f"{note}, and was left out",))
    top = next(
        (at for at, record in enumerate(sample[:_MAX_TITLE_LINES]) if not _is_title(record, used)),
        0,
    )
    first = sample[top]
    body = [record.cells for record in sample[top + 1 :] if len(record.cells) == width]
    if was_guessed := stated is None:
        stated = _is_header(f"{name}, line {first.line + 1}", first.cells, body[:_ROWS_TO_JUDGE])
    if not stated:
        # Without a header to mark the start, a short line that holds a number is a damaged row.
        top = next((at for at in range(top) if any(map(_is_number, sample[at].cells))), top)
    warnings = [f"{name}: the title {quote(sample[0].cells[0])} was skipped"] if top else []
    if not stated:
        if was_guessed and len(first.cells) > 2 and _is_numbering(first.cells):
            warnings.append(
                f"{name}, line {first.line + 1}: {quote(','.join(first.cells))} was read as a row; "
                "if these are pandas' column numbers, give --header, and otherwise --no-header"
            )
        return Start(None, sample[top].line, tuple(warnings))

    if len(first.cells) < used or any(first.cells[width:]):
        raise InputError(
            f"{name}, line {first.line + 1}: the header names {len(first.cells):,} columns, but "
            f"the rows have {width:,} cells; correct it, or check --delimiter"
        )
    header = [" ".join(cell.split()) for cell in [*first.cells, *[""] * width][:width]]
    header[0] = header[0].removeprefix("# ")  # As numpy.savetxt writes it.
    warnings += [
        f"{name}: column {position + 1} has no name, and was left out"
        for position, column in enumerate(header)
        if not column and any(row[position] for row in body)
    ]
    first_line = first.line + 1 + sum(cell.count("\n") for cell in first.cells)
    names_nothing = _is_numbering(header) and len(set(header)) < len(header)
    return Start(None if names_nothing else header, first_line, tuple(warnings))


def _has_row_names(sample: Sequence[Record], width: int) -> bool:
    """R's `write.table` starts each row with a name of its own, which has no cell in the header."""
    names, rows = sample[0].cells, [record.cells for record in sample[1:]]
    if width < 3 or len(names) != width - 1 or not all(names) or any(map(_is_number, names)):
        return False
    firsts = [row[0] for row in rows]
    are_names = all(x.isdecimal() for x in firsts) or not any(map(_is_number, firsts))
    has_values = any(map(_is_number, rows[0])) and not names[0].startswith("#")
    return len(rows) > 1 and are_names and has_values and len(set(firsts)) == len(firsts)


def _used_width(sample: Sequence[Record], width: int) -> int:
    """The width without the columns that a delimiter at the end of each line adds."""
    rows = [record.cells for record in sample if len(record.cells) == width]
    return next((at + 1 for at in reversed(range(width)) if any(row[at] for row in rows)), width)


def _is_title(record: Record, width: int) -> bool:
    """Spreadsheets pad a title with empty cells, up to the table's width."""
    cells = record.cells
    padded = width > 1 and not any(cells[1:]) and not _is_number(cells[0])
    return padded or 2 * len(cells) <= width or (len(cells) < width and _is_remark(cells))


def _is_remark(cells: Sequence[str]) -> bool:
    return len(cells) <= 2 or cells[0].startswith("#")


def _is_header(place: str, first: Sequence[str], body: Sequence[Sequence[str]]) -> bool:
    """A header has words above columns of numbers, and no cell that its column repeats."""
    as_names = as_values = 0
    columns = zip(*body, strict=True) if body else [()] * len(first)
    for cell, column in zip(first, columns, strict=False):
        if is_missing(cell):
            continue
        if _is_number(cell) or cell in column:
            as_values += 1
        elif any(map(_is_number, column[:10])):
            as_names += 1
    if not as_values or as_names > as_values or _counts_up(first):
        return True
    if _is_numbering(first) and all(_has_fractions([row[at] for row in body]) for at in (0, 1)):
        return True
    if not as_names:
        return False
    raise InputError(
        f"{place}: this line mixes words and values, so it may be a header or a row with a stray "
        "word; give --header or --no-header"
    )


def _counts_up(cells: Sequence[str]) -> bool:
    """pandas names the columns of a plain array 0, 1, 2 and so on."""
    numbers = [cell for cell in cells if _is_number(cell)]
    return len(numbers) >= 4 and numbers == [str(count) for count in range(len(numbers))]


def _is_numbering(cells: Sequence[str]) -> bool:
    """Whether they are 0, 1, 2 and so on, perhaps starting again, as after `pandas.concat`."""
    steps = pairwise(cells)
    return cells[:2] == ["0", "1"] and all(b == "0" or b == str(int(a) + 1) for a, b in steps)


def _has_fractions(column: Sequence[str]) -> bool:
    """A program that writes `1.0` in every row would not write `1` in the first."""
    cells = [cell for cell in column if not is_missing(cell)]
    return len(cells) > 1 and all(
        _is_number(cell) and not cell.lstrip("+-").isdecimal() for cell in cells
    )


def _is_number(cell: str) -> bool:
    return (
        number_in(cell, ".") is not None
        or resembles_number(cell)
        or number_in(cell, ",") is not None
    )
