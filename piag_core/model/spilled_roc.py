"""The exact area under the ROC curve of more rows than are held in memory."""

from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Mask, Vector
from piag_core.model.quality import pairs_won
from piag_core.spool import Spool

_TIE = np.dtype([("score", np.float64), ("negatives", np.float64), ("positives", np.float64)])
_STRIDE = 1024
"""One score in so many stays in memory, to tell where the ranges are cut."""
_STRIDES_A_RANGE = 128


class SpilledRoc:
    """Each block goes to a temporary file in sorted order. The blocks are merged range by range."""

    def __init__(self) -> None:
        self._spool = Spool()
        self._runs: list[tuple[int, int, Vector]] = []
        """Where each block starts in the file, its count of distinct scores, and some of them."""

    def close(self) -> None:
        self._spool.close()

    def add(self, scores: Vector, positive: Mask, weights: Vector) -> None:
        ties = _ties(scores, weights * ~positive, weights * positive)
        self._runs.append((self._spool.size, len(ties), ties["score"][::_STRIDE].copy()))
        self._spool.write(ties.tobytes())

    def area(self) -> float | None:
        """None unless both classes have some weight."""
        samples = np.unique(np.concatenate([[-np.inf], *(each for _, _, each in self._runs)]))
        won = negatives = positives = 0.0
        lows = samples[::_STRIDES_A_RANGE].tolist()
        for low, high in zip_longest(lows, lows[1:]):
            parts = [self._between(*run, low, high) for run in self._runs]
            found = np.concatenate([np.empty(0, _TIE), *parts])
            ties = _ties(found["score"], found["negatives"], found["positives"])
            won += pairs_won(ties["negatives"], ties["positives"])
            won += negatives * ties["positives"].sum()
            negatives += ties["negatives"].sum()
            positives += ties["positives"].sum()
        return float(won / (negatives * positives)) if negatives and positives else None

    def _between(
        self, start: int, count: int, samples: Vector, low: float, high: float | None
    ) -> NDArray[Any]:
        first = max(0, int(np.searchsorted(samples, low)) - 1) * _STRIDE
        last = count if high is None else min(count, int(np.searchsorted(samples, high)) * _STRIDE)
        size = _TIE.itemsize
        ties = np.frombuffer(
            self._spool.read(start + first * size, max(0, last - first) * size), _TIE
        )
        stop = None if high is None else np.searchsorted(ties["score"], high)
        return ties[np.searchsorted(ties["score"], low) : stop].copy()


def _ties(scores: Vector, negatives: Vector, positives: Vector) -> NDArray[Any]:
    distinct, rank = np.unique(scores, return_inverse=True)
    ties = np.empty(len(distinct), _TIE)
    ties["score"] = distinct
    ties["negatives"], ties["positives"] = (
        np.bincount(rank, negatives),
        np.bincount(rank, positives),
    )
    return ties
