"""Opening a workbook within the limits on unpacking, and choosing its sheet."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, NamedTuple

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from piag_core.data.archives import ZIP_MAGIC
from piag_core.data.spelling import name_key, quote, quote_some
from piag_core.data.streams import READ_ERRORS, check_decompressed, open_content, stored_size
from piag_core.data.tables.roles import is_position
from piag_core.data.urls import shown
from piag_core.data.workbook.extent import check_extent
from piag_core.errors import InputError

_CHUNK_BYTES = 2**20


class Choice(NamedTuple):
    sheet: CalamineSheet
    warnings: tuple[str, ...] = ()


def load_sheet(path: str, wanted: str | None) -> Choice:
    """By its name, or its position from 1; by default the first visible one that is not empty."""
    with _open_workbook(path) as book:
        if wanted is not None:
            return Choice(book.get_sheet_by_name(_named(path, book.sheet_names, wanted)))
        names = [
            each.name
            for each in book.sheets_metadata
            if each.typ == SheetTypeEnum.WorkSheet and each.visible == SheetVisibleEnum.Visible
        ]
        filled = (sheet for sheet in map(book.get_sheet_by_name, names) if sheet.height)
        first, *others = list(islice(filled, 2)) or [book.get_sheet_by_index(0)]
    warning = (
        f"{shown(path)}: of the sheets {quote_some(names)}, only {quote(first.name)} was read; "
        "--sheet chooses one"
    )
    return Choice(first, (warning,) if others else ())


def _named(path: str, names: list[str], wanted: str) -> str:
    alike = [name for name in names if name_key(name) == name_key(wanted)]
    if alike:
        return wanted if wanted in alike else alike[0]
    if is_position(wanted) and int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(
        f"{shown(path)}: there is no sheet {quote(wanted)}; its sheets are {quote_some(names)}, "
        "and --sheet takes a name, or a position from 1"
    )


@contextmanager
def _open_workbook(path: str) -> Iterator[CalamineWorkbook]:
    content = _whole(path)
    try:
        if content.getvalue().startswith(ZIP_MAGIC):
            _check_parts(path, content)
        content.seek(0)
        with CalamineWorkbook.from_filelike(content) as book:
            yield book
    except PasswordError:
        raise InputError(f"{shown(path)}: the workbook has a password; save it without") from None
    except BaseException as error:  # A panic in Rust is no `Exception`, and cannot be imported.
        is_damage = isinstance(error, (CalamineError, RuntimeError, UnicodeError, *READ_ERRORS))
        if not is_damage and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{shown(path)}: not a workbook, or one that is cut off or damaged ({error})"
        ) from error


def _whole(path: str) -> io.BytesIO:
    content, stored = io.BytesIO(), stored_size(path)
    with open_content(path, reread=True) as (file, _):
        while content.write(file.read(_CHUNK_BYTES)):
            check_decompressed(path, content.tell(), stored)
    return content


def _check_parts(path: str, content: IO[bytes]) -> None:
    stored = stored_size(path)
    with zipfile.ZipFile(content) as archive:
        check_decompressed(path, sum(entry.file_size for entry in archive.infolist()), stored)
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as sheet:
                    check_extent(path, sheet, stored)
