"""The site's own record of what its worker was asked, and of what left."""

import errno
import json
import logging
import os
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from piag_core.errors import InputError
from worker_service.policy.rules import Withheld

_SUMMARY_SECONDS = 10.0
"""Between two lines about one kind of query. A line for every step would take longer than it."""

log = logging.getLogger(__name__)


@dataclass
class _Unrecorded:
    """The answers of one kind since its last line."""

    since: float
    messages: int = 0
    bytes: int = 0


class AuditLog:
    """Each method raises `Withheld` if it cannot write, and is called before anything leaves."""

    def __init__(self, path: Path, shard: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._path, self._shard, self._clock = path, shard, clock
        self._job: str | None = None
        self._kinds: dict[str, _Unrecorded] | None = None
        """None between jobs."""

    def start(self, **settings: object) -> None:
        self._append("start", settings)

    def begin_job(self, job: str | None, asked: Mapping[str, object]) -> None:
        self._job, self._kinds = job, {}
        self._append("job", {"asked": asked})

    def answer(self, query: str, size: int, details: Callable[[], Mapping[str, object]]) -> None:
        """The first of each kind gets a line at once, and later ones are added up for a while."""
        self._kinds = self._kinds or {}
        now, known = self._clock(), self._kinds.get(query)
        if known is not None and now - known.since < _SUMMARY_SECONDS:
            known.messages, known.bytes = known.messages + 1, known.bytes + size
            return
        messages, size = (known.messages + 1, known.bytes + size) if known else (1, size)
        self._append("sent", {"query": query, "messages": messages, "bytes": size, **details()})
        self._kinds[query] = _Unrecorded(now)

    def failure(self, event: str, **details: object) -> None:
        self._append(event, details)

    def end_job(self, outcome: str) -> None:
        """Nothing is waiting to leave, so an error is only logged."""
        kinds, self._kinds = self._kinds, None
        if kinds is None:
            return
        try:
            for query, rest in kinds.items():
                if rest.messages:
                    counts = {"messages": rest.messages, "bytes": rest.bytes}
                    self._append("sent", {"query": query, **counts})
            self._append("end", {"outcome": outcome})
        except InputError as error:
            log.error("%s", error)
        self._job = None

    def _append(self, event: str, details: Mapping[str, object]) -> None:
        now = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        entry = {"time": now, "shard": self._shard, "job": self._job, "event": event, **details}
        try:
            _append_line(self._path, json.dumps(entry).encode() + b"\n")
        except OSError as error:
            raise Withheld(
                f"cannot write --audit-log {self._path}: {error.strerror}",
                "the site cannot write its audit log, and sends nothing without it",
            ) from error


def _append_line(path: Path, line: bytes) -> None:
    """The file is opened each time, so that it may be rotated."""
    descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
    try:
        written = os.write(descriptor, line)
        if written < len(line):
            with suppress(OSError):  # Half a line would spoil the next.
                os.ftruncate(descriptor, os.fstat(descriptor).st_size - written)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # A pipe has nothing to sync.
                raise
    finally:
        os.close(descriptor)
