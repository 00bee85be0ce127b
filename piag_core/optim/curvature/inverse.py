"""The inverse of a smooth objective's Hessian: limited-memory BFGS on top of a preconditioner."""

from collections import deque
from collections.abc import Callable

import numpy as np

from piag_core.arrays import Vector

_PAIRS = 10
_LEAST_COSINE = 1e-8
"""Between a move and its change of slope. Below it, the pair is mostly rounding."""


class InverseBfgs:
    """Nocedal's two-loop recursion (1980)."""

    def __init__(self, precondition: Callable[[Vector], Vector], scale: float = 1.0) -> None:
        """It starts as this multiple of the preconditioner."""
        self._precondition, self._scale = precondition, scale
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=_PAIRS)

    def learn(self, s: Vector, y: Vector) -> None:
        """The move `s` changed the objective's gradient by `y`."""
        bend = float(s @ y)
        if not _LEAST_COSINE * np.linalg.norm(s) * np.linalg.norm(y) < bend < np.inf:
            self._scale *= 2  # The objective is linear here, so steps can grow.
            return
        self._scale = bend / float(y @ self._precondition(y))
        # With s·y = 1, the recursion needs no further factor.
        self._pairs.append((s / np.sqrt(bend), y / np.sqrt(bend)))

    def times(self, v: Vector) -> Vector:
        from scipy.linalg.blas import daxpy

        rest, shares = v.copy(), []
        for s, y in reversed(self._pairs):
            shares.append(float(s @ rest))
            rest = daxpy(y, rest, a=-shares[-1])
        product: Vector = self._scale * self._precondition(rest)
        for (s, y), share in zip(self._pairs, reversed(shares), strict=True):
            product = daxpy(s, product, a=share - float(y @ product))
        return product
