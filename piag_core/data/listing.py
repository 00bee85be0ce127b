"""The data files that one path, folder, glob or URL names."""

import glob
import os
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from piag_core.data.foreign import refuse_foreign_folder
from piag_core.data.streams import archive_directory
from piag_core.data.urls import is_url, remote_file_system, shown, split_member
from piag_core.errors import InputError

DELTA_LOG = "_delta_log"

_LITTER = ("thumbs.db", "desktop.ini")


class Match(NamedTuple):
    """A file that a pattern matches, or a folder with the files at any depth in it."""

    path: str
    files: list[str]
    tables: list[str]
    """The folders of Delta Lake tables. What is in them is not among `files`."""


def list_matches(pattern: str) -> list[Match]:
    inside = split_member(pattern)
    if inside and is_data(inside[1].rpartition("/")[2]) and _is_member(*inside):
        return [Match(pattern, [pattern], [])]
    return _list_remote(pattern) if is_url(pattern) else _list_local(pattern)


def is_data(name: str) -> bool:
    """Spark and Hadoop leave `_SUCCESS`, `.crc` files and folder markers beside their output."""
    is_marker = not name or name.endswith("_$folder$")
    return not (is_marker or name.startswith((".", "_")) or name.lower() in _LITTER)


def _is_member(archive: str, name: str) -> bool:
    return name in archive_directory(archive).NameToInfo


def _list_local(pattern: str) -> list[Match]:
    pattern = os.path.expanduser(pattern)  # noqa: PTH111 (Path would raise for an unknown user)
    try:
        if pattern and Path(pattern).exists():
            paths = [pattern]
        else:
            paths = sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207
            paths = [path for path in paths if is_data(Path(path).name)]
        return [_walk(path, Match(path, [], [])) for path in paths]
    except OSError as error:
        raise InputError(f"{pattern}: cannot be read: {error.strerror}") from error


def _walk(place: str, found: Match) -> Match:
    path = Path(place)
    if path.is_file():
        found.files.append(place)
    elif (path / DELTA_LOG).is_dir():
        found.tables.append(place)
    elif path.is_dir():
        inside = sorted(path.iterdir())
        refuse_foreign_folder(found.path, (f"{path.name}/{item.name}" for item in inside))
        for item in inside:
            if is_data(item.name):
                _walk(str(item), found)
    else:
        raise InputError(
            f"{place}: not a regular file; data is read more than once, so save a pipe to a file"
        )
    return found


def _list_remote(url: str) -> list[Match]:
    with remote_file_system(url) as (system, inner):
        system.invalidate_cache()  # A worker that stays up must see today's listing.
        if not any(sign in shown(url) for sign in "*[") and _is_filled_file(system, inner):
            return [Match(url, [url], [])]
        paths = [inner]
        if glob.has_magic(inner) and not system.exists(inner):
            paths = [path for path in system.glob(inner) if is_data(PurePosixPath(path).name)]

        def url_of(path: str) -> str:
            # The part of the URL before the path may hold a host and a login, which each needs.
            at = url.find(inner, url.find("://") + 3 - inner.startswith("/"))
            if at < 0:
                return url if path == inner else str(system.unstrip_protocol(path))
            return url[:at] + path + url[at + len(inner) :].lstrip("/")

        return [_objects_at(system, path, url_of) for path in sorted(paths)]


def _is_filled_file(system: Any, path: str) -> bool:
    """An empty object may be the marker of a folder of its name."""
    try:
        facts = system.info(path)
    except FileNotFoundError:
        return False
    return bool(facts["type"] == "file" and facts["size"] != 0)


def _objects_at(system: Any, path: str, url_of: Callable[[str], str]) -> Match:
    names: list[str] = sorted(system.find(path))
    refuse_foreign_folder(url_of(path), names)
    depth = len(PurePosixPath(path).parts)
    folders = {str(folder) for name in names for folder in PurePosixPath(name).parents}

    def is_in_sight(name: str) -> bool:
        return all(map(is_data, PurePosixPath(name).parts[depth:]))

    logs = [PurePosixPath(each) for each in folders if PurePosixPath(each).name == DELTA_LOG]
    tables = sorted(filter(is_in_sight, (str(log.parent) for log in logs)))
    in_tables = tuple("" if table == "." else f"{table}/" for table in tables)
    files = [
        name
        for name in filter(is_in_sight, names)
        if not (name.endswith("/") or name in folders or name.startswith(in_tables))
    ]
    return Match(url_of(path), [*map(url_of, files)], [*map(url_of, tables)])
