"""SIGTERM and Ctrl-C."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def on_termination(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` at the first SIGTERM or Ctrl-C. A second one ends the process at once."""

    def handle(number: int, frame: object) -> None:
        signal.signal(number, lambda *_: os._exit(1))
        action()

    earlier = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
