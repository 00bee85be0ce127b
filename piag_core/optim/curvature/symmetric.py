"""Products with a dense symmetric matrix, and updates of low rank."""

from dataclasses import dataclass

import numpy as np

from piag_core.arrays import Matrix, Vector

_WORTH_SCIPY = 256
"""From this order a product's time goes into reading the matrix, of which BLAS needs only half."""


@dataclass(frozen=True, eq=False)
class Symmetric:
    matrix: Matrix

    def __matmul__(self, v: Vector) -> Vector:
        if not self._suits_scipy:
            return self.matrix @ v
        from scipy.linalg.blas import dsymv

        product: Vector = dsymv(1.0, self.matrix.T, v, lower=True)
        return product

    def add(self, left: Matrix, right: Matrix) -> None:
        """Add a symmetric product, in place."""
        if not self._suits_scipy:
            np.add(self.matrix, left @ right, out=self.matrix)
            return
        from scipy.linalg.blas import dgemm

        dgemm(1.0, left, right, beta=1.0, c=self.matrix.T, overwrite_c=True)

    @property
    def _suits_scipy(self) -> bool:
        return len(self.matrix) >= _WORTH_SCIPY and self.matrix.flags.carray
