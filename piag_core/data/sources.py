"""From the paths that a user gives to the rows of a shard."""

import os
from collections.abc import Iterable, Sequence

from piag_core.data.archives import data_files_in
from piag_core.data.delta.tables import DeltaTables
from piag_core.data.files import IndexedFile, TableFile
from piag_core.data.formats import open_file
from piag_core.data.indexed import IndexedRows
from piag_core.data.listing import list_matches
from piag_core.data.options import ReadOptions
from piag_core.data.slices import WHOLE, Part
from piag_core.data.tables.decimal_marks import share_decimal_mark
from piag_core.data.tables.rows import TableRows, align_tables
from piag_core.data.urls import is_url, shown
from piag_core.errors import InputError


def expand(patterns: Iterable[str | os.PathLike[str]]) -> list[str]:
    """The files that paths, folders, globs and URLs name: each once, and sorted in each pattern."""
    paths: dict[str, str] = {}
    delta = DeltaTables()
    for pattern in (os.fspath(pattern) for pattern in patterns):
        found = [file for match in list_matches(pattern) for file in delta.live_files(match)]
        if not found:
            raise InputError(f"{shown(pattern)}: no such file, and no data files match it")
        for path in found:
            paths.setdefault(path if is_url(path) else os.path.realpath(path), path)
    if not paths:
        raise InputError("no data was given; name a file, a folder, a glob or a URL")
    return list(paths.values())


def read_rows(
    paths: Sequence[str | os.PathLike[str]], options: ReadOptions, part: Part = WHOLE
) -> IndexedRows | TableRows:
    """The `Rows` of part i of n of each file. The n parts hold every row exactly once."""
    if not 0 <= part[0] < part[1]:
        raise InputError(f"there is no part {part[0]} of {part[1]}; parts count from 0")
    indexed, tables = open_files(paths, options)
    if tables:
        return TableRows(tables, options, part)
    return IndexedRows(indexed, options, part)


def check_columns(paths: Sequence[str | os.PathLike[str]], options: ReadOptions) -> None:
    """Raise what `read_rows` would raise from the files' headers alone."""
    _, tables = open_files(paths, options)
    if tables:
        align_tables(tables, options)


def open_files(
    paths: Sequence[str | os.PathLike[str]], options: ReadOptions
) -> tuple[list[IndexedFile], list[TableFile]]:
    """The files by kind, of which at most one occurs. A table without columns is left out."""
    delta = DeltaTables()
    members = [member for path in paths for member in data_files_in(os.fspath(path))]
    files = [open_file(member, options, delta) for member in members]
    indexed = [file for file in files if isinstance(file, IndexedFile)]
    tables = [file for file in files if isinstance(file, TableFile) and file.n_columns]
    for table in tables:
        table.check_width()
    share_decimal_mark(tables)
    if indexed and tables:
        raise InputError(
            f"{tables[0].name} is a table, and {indexed[0].name} is not; give files of one kind"
        )
    return indexed, tables
