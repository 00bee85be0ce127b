"""A preconditioner from the Hessian's products with random directions.

Correlated columns give a Hessian a few hundred large eigenvalues, however wide it is, and fewer
rows than columns give it no others. The Nyström approximation finds those from one round of
products: Frangella, Tropp and Udell, "Randomized Nyström preconditioning" (2023).
"""

import numpy as np

from piag_core.arrays import Matrix, Vector

_RESOLVED = 1e-12
"""Of the largest eigenvalue. A smaller one is the products' rounding."""
_FREE_FLOOR = 1e-6
"""Stands in for the ridge where there is none. The variables are scaled to a curvature near 1."""


def random_directions(count: int, dimension: int) -> Matrix:
    """The same each time, so that fits repeat."""
    return np.random.default_rng(count).standard_normal((count, dimension))


class Sketch:
    """Applies the inverse of that approximation plus the ridge, plus a constant for the rest."""

    def __init__(self, directions: Matrix, products: Matrix, ridge: Vector) -> None:
        core = directions @ products.T
        values, vectors = np.linalg.eigh((core + core.T) / 2)
        kept = values > _RESOLVED * values[-1]
        root = (vectors[:, kept] / np.sqrt(values[kept])).T @ products
        found = np.linalg.eigvalsh(root @ root.T)
        self.share = float(found.sum() * len(core) / np.trace(core)) if kept.any() else 0.0
        """Of the Hessian's trace, about how much it has found."""
        self.is_whole = not kept.all()
        """The Hessian has no greater rank."""
        missed = 0.0 if self.is_whole else max(float(found[0]), 0.0)
        self._scale = 1 / np.sqrt(missed + np.where(ridge > 0, ridge, _FREE_FLOOR))
        root *= self._scale
        values, vectors = np.linalg.eigh(root @ root.T)
        # (I + RᵀR)⁻¹ = I − Rᵀ(I + RRᵀ)⁻¹R. Capped, the difference keeps a few digits.
        values = np.maximum(values, 0.0)
        self._rows = (vectors / np.sqrt(1 + values * (1 + _RESOLVED))).T @ root

    def __call__(self, v: Vector) -> Vector:
        scaled = self._scale * v
        scaled -= (self._rows @ scaled) @ self._rows
        result: Vector = self._scale * scaled
        return result
