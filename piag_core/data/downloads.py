"""Bytes of remote files that will be read again during a load, and so are not fetched again."""

import io
import shutil
import tempfile
import threading
from bisect import bisect_right, insort
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import IO, Any, NamedTuple

_MEMORY_BYTES = 32 * 2**20
"""The starts of several files fit in this. More goes to a temporary file without a name."""


class _Extent(NamedTuple):
    start: int
    stop: int
    spooled_at: int


class Downloads:
    """Ranges of files, each file under a key that changes when it is written to.

    Keeping is a saving and never a need: what does not fit is downloaded again. A `with` block
    marks a load, in which a store is asked about each file once, and after which all is forgotten.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._spool: IO[bytes] | None = None
        self._extents: dict[Hashable, list[_Extent]] = {}
        self._facts: dict[str, Any] | None = None

    def __enter__(self) -> None:
        self._facts = {}

    def __exit__(self, *error: object) -> None:
        self._facts = None
        self.forget()

    def facts(self, url: str, ask: Callable[[], Any]) -> Any:
        """What `ask` gives, or gave for this URL earlier in the load."""
        known = {} if (facts := self._facts) is None else facts
        if url not in known:
            known[url] = ask()
        return known[url]

    def read(self, key: Hashable, start: int, stop: int) -> bytes:
        """The bytes from `start` on that were kept, which may end before `stop` or be none."""
        with self._lock:
            extents = self._extents.get(key, [])
            at = bisect_right(extents, start, key=lambda extent: extent.start) - 1
            if self._spool is None or at < 0 or extents[at].stop <= start:
                return b""
            self._spool.seek(extents[at].spooled_at + start - extents[at].start)
            return self._spool.read(min(stop, extents[at].stop) - start)

    def gap_end(self, key: Hashable, start: int, stop: int) -> int:
        """Where the next kept bytes after `start` begin, or else `stop`."""
        with self._lock:
            extents = self._extents.get(key, [])
            at = bisect_right(extents, start, key=lambda extent: extent.start)
            return min(stop, extents[at].start) if at < len(extents) else stop

    def keep(self, key: Hashable, start: int, content: bytes) -> None:
        with self._lock:
            if self._spool is None:
                self._spool = tempfile.SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115
            end = self._spool.seek(0, io.SEEK_END)
            if not _has_room(end + len(content)):
                return
            try:
                self._spool.write(content)
                self._spool.flush()
            except OSError:
                self.forget()
                return
            insort(self._extents.setdefault(key, []), _Extent(start, start + len(content), end))

    def forget(self) -> None:
        """Give the memory and the disk space back."""
        with self._lock:
            spool, self._spool, self._extents = self._spool, None, {}
            if spool is not None:
                with suppress(OSError):
                    spool.close()


def _has_room(size: int) -> bool:
    """At least half of the temporary folder's free space is left to others."""
    try:
        return size <= _MEMORY_BYTES or size <= shutil.disk_usage(tempfile.gettempdir()).free
    except OSError:
        return False


DOWNLOADS = Downloads()
"""One for the process, since a load opens each file several times, from several places."""
