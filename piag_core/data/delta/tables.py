"""Finding the Delta Lake table that a file or a folder belongs to."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from piag_core.data.listing import DELTA_LOG, Match
from piag_core.data.urls import is_url, missing_extra, remote_file_system, shown
from piag_core.errors import InputError

if TYPE_CHECKING:
    from piag_core.data.delta.log import Snapshot

_HAS_NO_FOLDERS = re.compile(r"https?://|zip://|.*\?[^/]*=")
"""A web server may answer for any address, and a signature is for one file alone."""


class Entry(NamedTuple):
    """A live file, and its path from the table's root."""

    snapshot: "Snapshot"
    name: str


class DeltaTables:
    """Each file finds its table by itself, so that workers can be given any files of one.

    It remembers what it has looked up, and so serves for one listing or one opening.
    """

    def __init__(self) -> None:
        self._is_root: dict[str, bool] = {}
        self._snapshots: dict[str, Snapshot] = {}

    def live_files(self, match: Match) -> list[str]:
        """The match's files, with only those of a table that its log counts."""
        if match.files == [match.path]:
            return match.files
        if any(map(_is_parquet, match.files)) and (place := self._place(match.path)):
            return self._under(match.path, *place)
        tables = [(folder, *place) for folder in match.tables if (place := self._place(folder))]
        if len(tables) < len(match.tables):
            raise InputError(
                f"{shown(match.path)}: holds a Delta Lake table, which cannot be read through "
                "this kind of URL; copy its folder"
            )
        return [*match.files, *(file for table in tables for file in self._under(*table))]

    def entry(self, path: str) -> Entry | None:
        """None for a file outside any table."""
        folder, slash, own = path.rpartition("/")
        place = self._place(folder or slash or ".") if _is_parquet(path) else None
        if place is None:
            return None
        root, prefix = place
        snapshot = self._snapshot(root)
        if prefix + own not in snapshot.files:
            raise InputError(
                f"{shown(path)}: lies in the Delta Lake table {shown(root)}, whose log does not "
                "count it, as after its rows were deleted or rewritten; give the table's folder"
            )
        return Entry(snapshot, prefix + own)

    def _under(self, folder: str, root: str, prefix: str) -> list[str]:
        names = sorted(name for name in self._snapshot(root).files if name.startswith(prefix))
        return [f"{folder.rstrip('/')}/{name.removeprefix(prefix)}" for name in names]

    def _place(self, folder: str) -> tuple[str, str] | None:
        """The nearest root at or above a folder, and the way from there, as `a/b/`."""
        if is_url(folder) and _HAS_NO_FOLDERS.match(folder):
            return None
        root, prefix = folder.rstrip("/") if is_url(folder) else os.path.realpath(folder), ""
        while "/" in root and not root.endswith("/"):
            if root not in self._is_root:
                self._is_root[root] = _exists(f"{root}/{DELTA_LOG}")
            if self._is_root[root]:
                return root, prefix
            root, _, name = root.rpartition("/")
            prefix = f"{name}/{prefix}"
        return None

    def _snapshot(self, root: str) -> "Snapshot":
        try:
            from piag_core.data.delta.log import read_snapshot
        except ImportError:
            raise missing_extra("delta", f"{shown(root)}: a Delta Lake table") from None
        if root not in self._snapshots:
            self._snapshots[root] = read_snapshot(root)
        return self._snapshots[root]


def _is_parquet(path: str) -> bool:
    return path.endswith(".parquet")


def _exists(folder: str) -> bool:
    with suppress(InputError, OSError):  # A login may reach one file, and nothing above it.
        if not is_url(folder):
            return Path(folder).is_dir()
        with remote_file_system(folder) as (system, inner):
            return bool(system.exists(inner))
    return False
