"""A preconditioner for many classes: each class's own block of the Hessian, and nothing between.

A class bends the loss only on the rows near its own border, so one matrix for all is a poor guess.
"""

import numpy as np

from piag_core.arrays import Matrix, Vector

_DAMPING = 1e-8
"""The variables are scaled to a curvature near 1, and a class far from all rows has none left."""


class ClassBlocks:
    """Applies the inverse of the blocks plus the ridge. A point has the classes side by side."""

    def __init__(self, ridge: Matrix) -> None:
        """`ridge` is indexed by column and class."""
        self._ridge = ridge
        self._factors: list[Matrix] = []
        # Shifting all classes changes no loss, which no block shows. Only the ridge resists it.
        root = np.sqrt(ridge)
        length = np.linalg.norm(root, axis=1, keepdims=True)
        self._shift = np.divide(root, length, out=np.zeros_like(root), where=length > 0)

    def add(self, block: Matrix) -> bool:
        """Use up the next class's block. False if it is no Hessian."""
        from scipy.linalg import lapack

        block.flat[:: len(block) + 1] += self._ridge[:, len(self._factors)] + _DAMPING
        factor, failed_at = lapack.dpotrf(block.T, lower=True, clean=False, overwrite_a=True)
        self._factors.append(factor)
        return not failed_at and bool(np.isfinite(np.diag(factor)).all())

    def __call__(self, v: Vector) -> Vector:
        from scipy.linalg.blas import dtrsv

        table = v.reshape(self._ridge.shape)
        along = self._along_shift(table)
        solved = np.column_stack(
            [
                dtrsv(factor, dtrsv(factor, slope, lower=True), lower=True, trans=True)
                for factor, slope in zip(self._factors, (table - along).T, strict=True)
            ]
        )
        solved += along - self._along_shift(solved)
        return solved.ravel()

    def _along_shift(self, table: Matrix) -> Matrix:
        part: Matrix = self._shift * (self._shift * table).sum(axis=1, keepdims=True)
        return part
