"""The wait of a transport whose arrivals come from other threads."""

from queue import Empty, SimpleQueue
from typing import TypeVar

T = TypeVar("T")

_LONGEST_WAIT = 0.25
"""Python handles a signal only on the main thread, which sleeps on if another thread caught it."""


def take_all(inbox: SimpleQueue[T], timeout: float) -> list[T]:
    """Wait for an item, though perhaps not for all of `timeout`, and take all that there are."""
    try:
        items = [inbox.get(timeout=min(timeout, _LONGEST_WAIT))]
    except Empty:
        return []
    while not inbox.empty():
        items.append(inbox.get())
    return items
