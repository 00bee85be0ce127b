"""The limited-memory BFGS matrix, in the compact form of Byrd, Nocedal and Schnabel (1994)."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Indices, Matrix, Vector

_LONG = 4096
"""From this dimension a step's time goes into reading the pairs, so fewer are kept, in float32.
That perturbs only the curvature estimate: points, gradients and certificates stay in float64."""
_VERY_LONG = 2**16
"""Below this, a master with one matrix can afford as many pairs as a short one has."""


def bytes_needed(dimension: int) -> int:
    """The memory that one matrix takes."""
    pairs, precision = _storage(dimension)
    return 2 * pairs * dimension * precision.itemsize


def steepest_squared(dimension: int) -> float:
    """The greatest y·y/s·s of a pair whose products stay well within range."""
    return math.pow(np.finfo(_storage(dimension)[1]).max, 0.75)


def _storage(dimension: int, is_sole: bool = False) -> tuple[int, np.dtype[Any]]:
    pairs = 20 if dimension < (_VERY_LONG if is_sole else _LONG) else 10
    return pairs, np.dtype(np.float64 if dimension < _LONG else np.float32)


class LimitedMemoryBfgs:
    """B = scale·I − rowsᵀ·middle·rows, where the rows are the latest pairs s, y, s, y, ..."""

    def __init__(self, dimension: int, scale: float, caution: float, is_sole: bool = False) -> None:
        """`caution` moves the learned scale from s·y/s·s, at 0, to ‖y‖/‖s‖, at 1."""
        pairs, precision = _storage(dimension, is_sole)
        self.scale, self._caution = scale, caution
        self._pairs = np.zeros((2 * pairs, dimension), precision)
        self._ss, self._sy = np.zeros((2, pairs, pairs))
        self._age = np.zeros(pairs)
        self._count = 0
        self.rows = self._pairs[:0]
        self.middle: NDArray[Any] = np.zeros((0, 0))

    def update(self, s: Vector, y: Vector) -> None:
        """Learn that the move `s` changed the gradient by `y`, where s·y > 0."""
        length = math.sqrt(s @ s)
        bend = float(s @ y) / length**2
        self.scale = bend * (math.sqrt(y @ y) / length / bend) ** self._caution
        slot = self._count % len(self._age)
        self._count += 1
        self._age[slot] = self._count
        # A pair may be rescaled freely, and unit length keeps it within float32's range.
        np.multiply(s, 1 / length, out=self._pairs[2 * slot], casting="same_kind")
        np.multiply(y, 1 / length, out=self._pairs[2 * slot + 1], casting="same_kind")
        size = min(self._count, len(self._age))
        self.rows = self._pairs[: 2 * size]
        products = self.rows @ self._pairs[2 * slot]
        self._ss[slot, :size] = self._ss[:size, slot] = products[0::2]
        self._sy[slot, :size] = products[1::2]
        self._sy[slot, slot] = bend
        self._factorise()

    def pairs(self) -> Iterator[NDArray[Any]]:
        """The rows s and y of each, oldest first."""
        for slot in np.argsort(self._age[: len(self.rows) // 2]):
            yield self.rows[2 * slot : 2 * slot + 2]

    def rescale(self, factor: float) -> None:
        """Change the curvature in the directions that no pair covers."""
        self.scale *= factor
        self._factorise()

    def times(self, v: Vector) -> Vector:
        product: Vector = self.scale * v
        if self._count:
            mixture = self.middle @ (self.rows @ v.astype(self.rows.dtype, copy=False))
            product -= mixture.astype(self.rows.dtype) @ self.rows
        return product

    def as_matrix(self, keep: Indices | None = None) -> Matrix:
        """All of B, or its rows and columns at `keep`."""
        rows = self.rows if keep is None else self.rows[:, keep]
        matrix: Matrix = self.scale * np.eye(rows.shape[1]) - rows.T @ (self.middle @ rows)
        return matrix

    def _factorise(self) -> None:
        size = len(self.rows) // 2
        sy, age = self._sy[:size, :size], self._age[:size]
        later = sy * (age[:, None] > age)
        inner = np.zeros((2 * size, 2 * size))
        inner[0::2, 0::2] = self._ss[:size, :size] / self.scale
        inner[0::2, 1::2] = later / self.scale
        inner[1::2, 0::2] = later.T / self.scale
        inner[1::2, 1::2] = -np.diag(np.diag(sy))
        try:
            self.middle = np.linalg.inv(inner)
        except np.linalg.LinAlgError:  # The pairs are dependent to the last bit.
            self._count, self.rows, self.middle = 0, self._pairs[:0], np.zeros((0, 0))
            self._age[:] = 0


class LowRankSum:
    """A sum of limited-memory matrices on some coordinates, with all pairs stacked in one array."""

    def __init__(self, terms: Sequence[LimitedMemoryBfgs], keep: Indices | None) -> None:
        self.scale = sum(term.scale for term in terms)
        height = max(len(term.rows) for term in terms)
        self._middles = np.zeros((len(terms), height, height))
        for middle, term in zip(self._middles, terms, strict=True):
            middle[: len(term.rows), : len(term.rows)] = term.middle
        self._rows: NDArray[Any] = terms[0].rows
        if keep is None and len(terms) == 1:
            return
        width = self._rows.shape[1] if keep is None else len(keep)
        stack = np.empty((len(terms), height, width), self._rows.dtype)
        for block, term in zip(stack, terms, strict=True):
            block[len(term.rows) :] = 0
            if keep is None:
                block[: len(term.rows)] = term.rows
            else:
                np.take(term.rows, keep, axis=1, out=block[: len(term.rows)], mode="clip")
        self._rows = stack.reshape(len(terms) * height, width)

    def __matmul__(self, v: Vector) -> Vector:
        projections = self._rows @ v.astype(self._rows.dtype, copy=False)
        mixture = self._middles @ projections.reshape(*self._middles.shape[:2], 1)
        product: Vector = self.scale * v
        product -= mixture.ravel().astype(self._rows.dtype) @ self._rows
        return product
