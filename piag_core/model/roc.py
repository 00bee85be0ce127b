"""The area under the ROC curve, from the classes' weights in bins that all shards share.

A pair of a positive and a negative row in different bins is decided. A pair in one bin counts as a
half, which is wrong by at most a half. So each round cuts up the bins that hold most such pairs.

Bins are cut evenly among the floats, and not along the real line. That needs no range to start
from, and finds the scores whatever their scale, offset or outliers.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.model.quality import pairs_won

_TOLERANCE = 5e-5
"""On the worst case, in which every undecided pair goes one way. The real error is far less."""
_BINS = 2**14
"""In a round. Evenly filled, so many meet the tolerance at once."""
_FIRST_BINS = 2**12
"""One for each sign and exponent."""
_MAX_ROUNDS = 16
"""Only thousands of groups of scores that agree in ten digits need more, and those are ties."""
_LARGEST = int(np.array(np.finfo(np.float64).max).view(np.int64))


@dataclass(frozen=True)
class _Bin:
    """The floats whose ranks go from `start` up to `stop`. Zero has the rank 0."""

    start: int
    stop: int
    pairs: float
    """The share of all pairs that have both rows here."""

    def cuts(self, count: int) -> list[int]:
        width = self.stop - self.start
        count = min(count, width)
        return [self.start + width * cut // count for cut in range(count + 1)]


class RocSearch:
    """While `edges` is not None, give `add` the weights in its bins. Both classes need some."""

    def __init__(self) -> None:
        self.area = 0.5
        self._rounds = 0
        self._undecided: list[_Bin] = []
        self._cuts = [_Bin(-_LARGEST, _LARGEST, 1.0).cuts(_FIRST_BINS)]
        self._ranks = np.array(self._cuts[0])

    @property
    def edges(self) -> Vector | None:
        if not self._cuts:
            return None
        edges: Vector = np.copysign(np.abs(self._ranks).view(np.float64), self._ranks)
        return edges

    def add(self, bins: Matrix) -> None:
        """`bins` is as in a `Tally`, summed over the shards."""
        shares = bins / bins.sum(axis=1, keepdims=True)
        # Scores that have overflowed belong to the bins at the ends of the floats.
        shares[:, 1] += shares[:, 0] * (self._ranks[0] == -_LARGEST)
        shares[:, -2] += shares[:, -1] * (self._ranks[-1] == _LARGEST)
        for cuts in self._cuts:
            first = int(np.searchsorted(self._ranks, cuts[0])) + 1
            negatives, positives = shares[:, first : first + len(cuts) - 1]
            self.area += pairs_won(negatives, positives) - negatives.sum() * positives.sum() / 2
            self._undecided += [
                _Bin(start, stop, pairs)
                for (start, stop), pairs in zip(
                    pairwise(cuts), (negatives * positives).tolist(), strict=True
                )
                if pairs and stop - start > 1
            ]
        self.area = float(np.clip(self.area, 0, 1))
        self._rounds += 1
        self._choose_cuts()

    def _choose_cuts(self) -> None:
        self._cuts = []
        pairs = np.array([each.pairs for each in self._undecided])
        if pairs.sum() / 2 <= _TOLERANCE or self._rounds == _MAX_ROUNDS:
            return
        # Cut in k, a bin keeps about 1/k of its pairs. Their sum is least for k ∝ √pairs.
        counts: Indices = np.rint(_BINS * np.sqrt(pairs) / np.sqrt(pairs).sum()).astype(np.int64)
        fullest = np.argsort(-pairs)[: _BINS // 4]
        counts[fullest] = np.maximum(counts[fullest], 2)
        counted = list(zip(self._undecided, counts.tolist(), strict=True))
        self._cuts = [each.cuts(count) for each, count in counted if count > 1]
        self._undecided = [each for each, count in counted if count <= 1]
        self._ranks = np.unique(np.concatenate(self._cuts))
