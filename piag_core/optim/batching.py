"""Which reports make up the set R: those that have arrived, and those that are about to.

One step on several reports costs the master less than a step on each, and equally fast shards that
stay in step audit every point for free. A shard that is slow, or later than usual, is not awaited.
Once most shards have given their first answer, the rest get one chance to show they are as fast.
"""

from collections.abc import Iterable
from dataclasses import dataclass

_PATIENCE = 0.75
"""The longest wait, as a share of a round trip of the shards that are kept waiting."""
_SMOOTHING = 0.3


@dataclass
class _Habit:
    asked_at: float = 0.0
    usual: float = float("inf")
    jitter: float = 0.0


class Batching:
    """Learns each shard's usual round trip from the times that a transport tells it."""

    def __init__(self, n_shards: int) -> None:
        self._habits = [_Habit() for _ in range(n_shards)]
        self._busy: set[int] = set()
        self._deadline = float("inf")
        self._has_waited = False

    def asked(self, shards: Iterable[int], now: float) -> None:
        """A step has been made, and these shards have new requests."""
        self._deadline = float("inf")
        known = sum(habit.usual < float("inf") for habit in self._habits)
        self._has_waited = 2 * known > len(self._habits)
        for shard in shards:
            self._habits[shard].asked_at = now
            self._busy.add(shard)

    def answered(self, shard: int, now: float) -> None:
        self._busy.discard(shard)
        habit = self._habits[shard]
        took = now - habit.asked_at
        if took < habit.usual / 3:
            habit.usual, habit.jitter = took, took / 4
        else:
            # One pause says little about the next round trip.
            surprise = min(took - habit.usual, habit.usual / 2)
            habit.usual += _SMOOTHING * surprise
            habit.jitter += _SMOOTHING * (abs(surprise) - habit.jitter)
        self._deadline = min(self._deadline, now + _PATIENCE * habit.usual)

    def wait_until(self) -> float:
        """The time at which to step with the reports in hand, unless another comes first."""
        habits = [self._habits[shard] for shard in self._busy]
        strangers = sum(habit.usual == float("inf") for habit in habits)
        if 0 < 2 * strangers < len(self._habits) and not self._has_waited:
            return self._deadline
        latest = [
            habit.asked_at + 1.1 * habit.usual + 3 * habit.jitter
            for habit in habits
            if habit.asked_at + habit.usual < self._deadline
        ]
        return min(max(latest, default=-float("inf")), self._deadline)
