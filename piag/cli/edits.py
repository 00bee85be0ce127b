"""Noticing that a file of options has been edited."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

_POLL_SECONDS = 0.25
"""Polled, because a mounted ConfigMap changes by a link's swap, which notifications miss."""


@contextmanager
def on_edit(path: Path, action: Callable[[], object]) -> Iterator[None]:
    """Call `action`, on another thread, each time the file has changed and then stayed as it is."""
    done, first = threading.Event(), _content(path)

    def watch() -> None:
        known = last = first
        while not done.wait(_POLL_SECONDS):
            now = _content(path)
            if now is not None and now == last != known:
                known = now
                action()
            last = now

    thread = threading.Thread(target=watch, name="edits", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _content(path: Path) -> bytes | None:
    """None while an editor has the file away."""
    try:
        return path.read_bytes()
    except OSError:
        return None
