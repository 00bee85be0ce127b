"""A file in an object store, read by ranges that are little wider than what is asked for."""

import io
import math
from typing import IO, Any

from piag_core.data.downloads import DOWNLOADS
from piag_core.data.urls import remote_file_system, shown, store_errors, version_in
from piag_core.errors import InputError

_LEAST_REQUEST_BYTES = 2**14
"""A smaller request takes as long."""
_MOST_AHEAD_BYTES = 16 * 2**20
"""With requests of this size, a store's latency no longer counts."""
_AHEAD_SHARE = 1 / 8
"""Of the bytes just read in a row. It bounds what is fetched in vain when the reader stops."""
_KEPT_BYTES = 5 * 2**20
"""Of each opening. It covers the header, the footer and the lines that tell a format."""


def facts_of(url: str) -> Any:
    """fsspec's `info`: the size, and perhaps a checksum and the time of writing."""
    with remote_file_system(url) as (system, inner):
        return DOWNLOADS.facts(url, lambda: system.info(inner))


class RemoteFile(io.RawIOBase):
    """fsspec's own files fetch up to 50 MB at every opening, however little is read.

    The first bytes that are downloaded are kept for later openings, and all are with `reread`.
    """

    _file: IO[bytes] | None = None

    def __init__(self, url: str, *, reread: bool = False) -> None:
        self._url = url
        self._position = self._in_a_row = self._buffer_start = 0
        self._buffer = b""
        with remote_file_system(url) as (self._system, self._inner):
            facts = facts_of(url)
            version = version_in(facts)
            self._key = url, version
            self._to_keep = 0 if version is None else math.inf if reread else _KEPT_BYTES
            self._size: int = facts.get("size")
            if self._size is None:
                self._download_whole()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}[whence]
        if origin + offset < 0:
            raise OSError("a position lies before the file's start")
        self._position = origin + offset
        return self._position

    def read(self, size: int | None = -1) -> bytes:
        stop = self._size if size is None or size < 0 else min(self._size, self._position + size)
        pieces = []
        while self._position < stop:
            pieces.append(self._piece(self._position, stop))
            self._position += len(pieces[-1])
        return b"".join(pieces)

    def readinto(self, target: Any) -> int:
        content = self.read(len(target))
        target[: len(content)] = content
        return len(content)

    def fetch(self, start: int, stop: int) -> None:
        """Download a range now, for reads within it in any order."""
        self.seek(start)
        content = self.read(max(0, stop - start))
        if len(self._buffered(start, stop)) < len(content):  # It came in pieces.
            rest = self._buffered(start + len(content), self._size)
            self._buffer_start, self._buffer = start, content + rest

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        self._file, self._buffer = None, b""
        super().close()

    def _piece(self, start: int, stop: int) -> bytes:
        """At least one byte from `start` on."""
        if kept := self._buffered(start, stop) or DOWNLOADS.read(self._key, start, stop):
            return kept
        with store_errors(self._url):
            try:
                self._download(start, stop)
            except ValueError:  # fsspec's word for a web server that serves no ranges.
                self._download_whole()
        if not (piece := self._buffered(start, stop)):
            raise InputError(f"{shown(self._url)}: is shorter than its store says; try again")
        return piece

    def _buffered(self, start: int, stop: int) -> bytes:
        first = self._buffer_start
        return self._buffer[start - first : stop - first] if start >= first else b""

    def _download(self, start: int, stop: int) -> None:
        follows = 0 <= start - self._buffer_start - len(self._buffer) < _LEAST_REQUEST_BYTES
        self._in_a_row = self._in_a_row + len(self._buffer) if follows else 0
        ahead = min(int(self._in_a_row * _AHEAD_SHARE), _MOST_AHEAD_BYTES)
        stop = min(max(stop, start + max(ahead, _LEAST_REQUEST_BYTES)), self._size)
        if self._file is None:
            self._file = self._system.open(self._inner, "rb", cache_type="none")
        self._file.seek(start)
        self._hold(start, self._file.read(DOWNLOADS.gap_end(self._key, start, stop) - start))

    def _download_whole(self) -> None:
        content = self._system.cat_file(self._inner)
        self._size = len(content)
        if self._key[1] is not None:
            self._to_keep = math.inf
        self._hold(0, content)

    def _hold(self, start: int, content: bytes) -> None:
        self._buffer_start, self._buffer = start, content
        if kept := content[: int(min(len(content), self._to_keep))]:
            DOWNLOADS.keep(self._key, start, kept)
            self._to_keep -= len(kept)
