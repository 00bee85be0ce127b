"""Products with a dense symmetric matrix."""

from dataclasses import dataclass

from piag_core.arrays import Matrix, Vector

_WORTH_SCIPY = 256
"""From this order a product's time goes into reading the matrix, of which BLAS needs only half."""


@dataclass(frozen=True, eq=False)
class Symmetric:
    matrix: Matrix

    def __matmul__(self, v: Vector) -> Vector:
        if len(self.matrix) < _WORTH_SCIPY or not self.matrix.flags.c_contiguous:
            return self.matrix @ v
        from scipy.linalg.blas import dsymv

        product: Vector = dsymv(1.0, self.matrix.T, v, lower=True)
        return product
