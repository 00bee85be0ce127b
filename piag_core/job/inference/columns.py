"""Which columns have a coefficient of their own, and in which directions the rows say anything."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.data.schema import Schema
from piag_core.optim.penalties.build import Layout

_DEPENDENT = 1e-11
"""A column is left out if those before it leave less than this share of it, as in R's glm."""
_INVOLVED = 1e-3
"""A coefficient goes with a dead direction that makes up this share of its error in the design."""


def preference(schema: Schema, layout: Layout) -> Indices:
    """The coordinates in the order in which they are kept: the intercept, then the features.

    Without a formula a category has all its levels. Its first comes last, to be the reference.
    """
    places = np.arange(schema.n_features, dtype=np.float64)
    for first, width in _categories(schema):
        places[first] += width - 0.5
    intercept = np.arange(layout.n_coefficients, layout.dimension)
    return np.append(intercept, np.argsort(places[layout.columns]))


def first_levels(schema: Schema) -> list[int]:
    """The features that `preference` offers as references."""
    return [first for first, _ in _categories(schema)]


def _categories(schema: Schema) -> list[tuple[int, int]]:
    if schema.design is not None:
        return []
    starts = np.cumsum([0, *(width for _, width in schema.blocks())]).tolist()
    return [
        (at, len(each.levels))
        for at, each in zip(starts, schema.columns, strict=False)
        if each.levels
    ]


@dataclass(frozen=True, eq=False)
class Basis:
    """Directions of unit curvature that move only the kept coefficients, one in each column."""

    directions: Matrix
    unbounded: Indices
    """The coordinates that also move in a direction whose curvature has died away."""


@dataclass(frozen=True, eq=False)
class KeptColumns:
    """The independent columns of the *design*: the Hessian's root where every row is alive."""

    kept: Indices
    design: Matrix
    orthonormal: Matrix
    """A row for each kept column."""
    whitening: Matrix
    """Columns that the design takes to those rows."""

    @classmethod
    def of(cls, design: Matrix, order: Indices) -> Self:
        found, kept = np.zeros((len(design), len(design))), list[int]()
        for coordinate in order.tolist():
            left, known = design[:, coordinate], found[: len(kept)]
            for _ in range(2):  # The second round takes out what the first one's rounding left.
                left = left - (known @ left) @ known
            length = np.linalg.norm(left)
            if len(kept) < len(design) and length > _DEPENDENT * np.linalg.norm(
                design[:, coordinate]
            ):
                found[len(kept)] = left / length
                kept.append(coordinate)
        orthonormal, whitening = found[: len(kept)], np.zeros((design.shape[1], len(kept)))
        whitening[kept] = solve_triangular(orthonormal @ design[:, kept], np.eye(len(kept)))
        return cls(np.array(kept, np.int64), design, orthonormal, whitening)

    def without_others(self, x: Vector) -> Vector:
        """The point with the same scores that has zeros for the dependent columns."""
        others = x.copy()
        others[self.kept] = 0.0
        moved: Vector = x - others + self.whitening @ (self.orthonormal @ (self.design @ others))
        return moved

    def basis(self, root: Matrix, dead: float) -> Basis:
        """For a root at another point, where a share `dead` of the design's curvature is none."""
        count = len(self.kept)
        bends = np.pad(root @ self.whitening, ((0, max(count - len(root), 0)), (0, 0)))
        _, strengths, turns = np.linalg.svd(bends, full_matrices=False)
        directions, is_live = self.whitening @ turns.T, strengths**2 > dead
        in_dead = np.linalg.norm(directions[:, ~is_live], axis=1)
        unbounded = np.flatnonzero(in_dead > _INVOLVED * np.linalg.norm(directions, axis=1))
        return Basis(directions[:, is_live] / strengths[is_live], unbounded)
