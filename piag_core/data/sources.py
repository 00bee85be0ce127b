"""From the paths that a user gives to the rows of a shard."""

import glob
import os
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath

from piag_core.data.files import IndexedFile, TableFile
from piag_core.data.formats import open_file
from piag_core.data.indexed import IndexedRows
from piag_core.data.options import ReadOptions
from piag_core.data.slices import WHOLE, Part
from piag_core.data.streams import is_url, remote_file_system, shown
from piag_core.data.tables.decimal_marks import share_decimal_mark
from piag_core.data.tables.rows import TableRows, align_tables
from piag_core.errors import InputError


def expand(patterns: Iterable[str | os.PathLike[str]]) -> list[str]:
    """The files that paths, folders, globs and URLs name: each once, and sorted in each pattern."""
    paths: dict[str, str] = {}
    for pattern in (os.fspath(pattern) for pattern in patterns):
        found = _expand_remote(pattern) if is_url(pattern) else _expand_local(pattern)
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
    files = [open_file(os.fspath(path), options) for path in paths]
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


def _expand_local(pattern: str) -> list[str]:
    pattern = os.path.expanduser(pattern)  # noqa: PTH111 (Path would raise for an unknown user)
    try:
        if pattern and Path(pattern).exists():
            matches = [pattern]
        else:
            matches = sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207
            matches = [match for match in matches if _is_data(Path(match).name)]
        return [file for match in matches for file in _files_at(match)]
    except OSError as error:
        raise InputError(f"{pattern}: cannot be read: {error.strerror}") from error


def _files_at(match: str) -> list[str]:
    path = Path(match)
    if path.is_dir():
        inside = sorted(item for item in path.iterdir() if _is_data(item.name))
        return [file for item in inside for file in _files_at(str(item))]
    if not path.is_file():
        raise InputError(
            f"{match}: not a regular file; data is read more than once, so save a pipe to a file"
        )
    return [match]


def _expand_remote(url: str) -> list[str]:
    with remote_file_system(url) as (system, inner):
        system.invalidate_cache()  # A worker that stays up must see today's listing.
        if not any(sign in shown(url) for sign in "*[") and system.isfile(inner):
            return [url]
        matches = system.glob(inner) if glob.has_magic(inner) else [inner]
        found = [
            file
            for match in matches
            for file in system.find(match)
            if all(map(_is_data, PurePosixPath(file).parts[len(PurePosixPath(match).parts) - 1 :]))
        ]
        # The part of the URL before the path may hold a host and a login, which each file needs.
        prefix, matched, suffix = url.partition(inner)
        suffix = suffix.lstrip("/")
        return [
            prefix + file + suffix if matched else system.unstrip_protocol(file)
            for file in sorted(found)
        ]


def _is_data(name: str) -> bool:
    """Spark and Hadoop leave `_SUCCESS` and `.crc` files beside their output."""
    return not name.startswith((".", "_"))
