"""A job's progress for someone who waits in Python: in a notebook, or on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from master_service.status import JobStatus, not_begun
from piag.cli.progress import LIVE_SHARDS, showing_progress, status_lines

Show = Callable[[JobStatus | None], None]


class Latest:
    """The last that was heard of a job."""

    def __init__(self) -> None:
        self.status = not_begun("queued", "it has been submitted")

    def hear(self, status: JobStatus | None) -> None:
        self.status = status or not_begun("waiting", "the master is away")


@contextmanager
def showing(is_wanted: bool) -> Iterator[Show]:
    latest = Latest()
    if is_wanted and _in_a_notebook():
        yield _Cell().show
    elif is_wanted and sys.stderr is not None and sys.stderr.isatty():
        with showing_progress(lambda: latest.status):
            yield latest.hear
    else:
        yield latest.hear


def _in_a_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _Cell(Latest):
    """One output that is updated in place. It is plain text, so no site's words become markup."""

    _handle: Any = None

    def show(self, status: JobStatus | None) -> None:
        self.hear(status)
        text = {"text/plain": "\n".join(status_lines(self.status, LIVE_SHARDS))}
        if self._handle is None:
            display = sys.modules["IPython"].display.display
            self._handle = display(text, raw=True, display_id=True)
        else:
            self._handle.update(text, raw=True)
