"""Running figures for each shard, in constant memory and cheap enough for every step."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field

_STEPS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256, 1024)
_SECONDS = (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)


class Histogram:
    def __init__(self, bounds: Sequence[float]) -> None:
        self.bounds = bounds
        self.counts = [0] * (len(bounds) + 1)
        """Values up to each bound and above the one before; last, those above all bounds."""
        self.total = 0.0
        self._squares = 0.0

    def add(self, value: float) -> None:
        self.counts[bisect_left(self.bounds, value)] += 1
        self.total += value
        self._squares += value * value

    @property
    def count(self) -> int:
        return sum(self.counts)

    @property
    def mean(self) -> float:
        return self.total / max(self.count, 1)

    @property
    def deviation(self) -> float:
        return math.sqrt(max(self._squares / max(self.count, 1) - self.mean**2, 0))


@dataclass
class ShardTally:
    delay: Histogram = field(default_factory=lambda: Histogram(_STEPS))
    compute: Histogram = field(default_factory=lambda: Histogram(_SECONDS))
    round_trip: Histogram = field(default_factory=lambda: Histogram(_SECONDS))
    bytes_sent: int = 0
    bytes_received: int = 0
    connections: int = 0
