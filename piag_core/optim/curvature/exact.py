"""An exact Hessian, kept up to date by BFGS until the next one arrives."""

import math

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.optim.curvature.symmetric import Symmetric


class ExactBlock:
    """The Hessian's rows and columns at some ascending `coordinates`, which may be all of them."""

    def __init__(self, coordinates: Indices, hessian: Matrix) -> None:
        self.coordinates = coordinates
        self.matrix = hessian

    def covers(self, coordinates: Indices) -> bool:
        if len(self.coordinates) == 0:
            return len(coordinates) == 0
        found = self.coordinates.take(np.searchsorted(self.coordinates, coordinates), mode="clip")
        return bool((found == coordinates).all())

    def part_of(self, v: Vector) -> Vector | None:
        """The entries of `v` in the block, or None if it has others."""
        inside = v[self.coordinates]
        return inside if np.count_nonzero(inside) == np.count_nonzero(v) else None

    def at(self, coordinates: Indices) -> Matrix:
        """The block at some coordinates that it covers. The result must not be written to."""
        if len(coordinates) == len(self.coordinates):
            return self.matrix
        positions = np.searchsorted(self.coordinates, coordinates)
        return self.matrix.take(positions, axis=0).take(positions, axis=1)

    def update(self, s: Vector, y: Vector) -> None:
        """Learn a pair within the block, where s·y > 0."""
        forecast = self.times(s)
        if (expected := float(s @ forecast)) > 1e-12 * float(s @ y):
            factors = np.array([y / math.sqrt(s @ y), forecast / math.sqrt(expected)])
            Symmetric(self.matrix).add(factors.T * [1.0, -1.0], factors)

    def times(self, v: Vector) -> Vector:
        return Symmetric(self.matrix) @ v

    def rescale(self, factor: float) -> None:
        self.matrix *= factor
