"""Results that took a pass over the rows, kept for the next job."""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class Memo:
    """Holds only the latest result of each name, so it does not grow with the number of jobs."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[object, Any]] = {}

    def get(self, name: str, inputs: object, compute: Callable[[], T]) -> T:
        """`inputs` is all that the result depends on, beside the rows."""
        if name not in self._latest or self._latest[name][0] != inputs:
            self._latest.pop(name, None)
            self._latest[name] = inputs, compute()
        result: T = self._latest[name][1]
        return result
