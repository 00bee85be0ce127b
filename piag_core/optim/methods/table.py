"""The master's table of each shard's latest gradient: the g_w of Algorithm 1."""

from dataclasses import dataclass

from piag_core.arrays import Vector


@dataclass(frozen=True, eq=False)
class Entry:
    """A shard's gradient at the iterate of some step."""

    step: int
    point: Vector
    gradient: Vector


class GradientTable(dict[int, Entry]):
    """Keyed by shard, so a shard counts once however often it reports."""

    def staleness(self, step: int) -> int:
        """τ: the age of the oldest gradient, were it used at this step."""
        return step - min(entry.step for entry in self.values())

    def aggregate(self) -> Vector:
        """g_k = Σ_w g_w. It is added up afresh, so no rounding error piles up over a long run."""
        first, *others = (self[shard].gradient for shard in sorted(self))
        total = first.copy()
        for gradient in others:
            total += gradient
        return total
