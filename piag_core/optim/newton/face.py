"""The quadratic model on the coordinates that are free to move, factorised by a pivoted QR."""

import math

import numpy as np
from scipy.linalg import lapack, qr, solve_triangular

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.optim.newton.root import DOUBTFUL, Root

_RESOLVED = 10 * DOUBTFUL
"""A step along a direction with a smaller pivot would be mostly rounding, so none is made."""
_FLAT = DOUBTFUL / 5
"""Below the smallest pivot that a `Root` has, and above the rounding of this factorisation."""
_WEAK = 1e-6
"""The columns of a direction with a smaller pivot are worth naming."""
_INVOLVED = 1e-3
"""The share of a direction's largest entry from which a column counts as part of it."""


class Face:
    """Vectors here have an entry for each of `coordinates`."""

    def __init__(self, root: Root, ridge: Vector, coordinates: Indices) -> None:
        self.coordinates = coordinates
        count, ridge = len(coordinates), np.sqrt(ridge[coordinates])
        self._sizes = root.sizes[coordinates]
        units = np.hypot(self._sizes, ridge)
        self._units = np.where(units > 1e-150, units, 1.0)
        rows = np.vstack([root.matrix[:, coordinates], np.diag(ridge)[ridge > 0], np.zeros(count)])
        upper, order = np.zeros((0, 0)), np.empty(0, np.int64)
        if count:
            upper, order = qr(rows / self._units, mode="r", pivoting=True, check_finite=False)
        rank = int(np.count_nonzero(np.abs(np.diag(upper)) > _RESOLVED))
        self._moving, held = order[:rank], order[rank:]
        self._inverse: Matrix = lapack.dtrtri(upper[:rank, :rank])[0] if rank else np.zeros((0, 0))
        self._held = np.zeros((len(held), count))
        self._held[np.arange(len(held)), held] = 1.0
        if rank and len(held):
            matches = solve_triangular(upper[:rank, :rank], upper[:rank, rank:], check_finite=False)
            self._held[:, self._moving] = -matches.T
        self._lengths = np.linalg.norm(self._held, axis=1)
        self._doubtful = np.linalg.norm(upper[rank:, rank:], axis=0) > _FLAT * self._lengths

    @property
    def flat(self) -> Matrix:
        """Rows that span the directions in which the model has no curvature at all."""
        flat: Matrix = self._held[~self._doubtful] / self._units
        return flat

    def newton(self, slope: Vector) -> tuple[Vector, float]:
        """The shortest move to the model's minimum, and by how much the model falls."""
        whitened = (slope / self._units)[self._moving] @ self._inverse
        move = np.zeros_like(slope)
        move[self._moving] = -(self._inverse @ whitened)
        if len(flat := self._held[~self._doubtful]):
            # Of all the moves that give these scores, this one has the least rounding.
            move -= np.linalg.lstsq(flat.T, move)[0] @ flat
        return move / self._units, float(whitened @ whitened) / 2

    def ray(self, smooth: Vector, penalty: Vector, loss: float) -> Vector | None:
        """A direction without curvature in which the loss's slope or the penalty's descends."""
        directions = self._held / self._units
        loss_slopes, slopes = directions @ smooth, directions @ penalty
        # The directions are rounded, and so pick up a little of every coordinate's penalty.
        pulls = penalty / self._units
        stray = np.linalg.norm(pulls) + np.linalg.norm(pulls[self._moving] @ self._inverse)
        slopes[np.abs(slopes) <= _FLAT * stray * self._lengths] = 0.0
        # A loss with so little curvature has no more slope than this, unless rows are saturated.
        explained = (
            100 * _RESOLVED * math.sqrt(loss) * np.linalg.norm(directions * self._sizes, axis=1)
        )
        slopes += np.where(np.abs(loss_slopes) > explained, loss_slopes, 0.0)
        return -(slopes / np.abs(slopes).max()) @ directions if slopes.any() else None

    def doubt(self, slope_error: float) -> float:
        """The fall that the rounding of the gradient could hide."""
        if self._doubtful.any():
            return math.inf
        errors = slope_error * (self._sizes / self._units)[self._moving]
        return float(np.square(errors[:, None] * self._inverse).sum()) / 2

    @property
    def whitening(self) -> Matrix:
        """Columns that span the other directions, each with a curvature of 1."""
        columns = np.zeros((len(self._units), len(self._moving)))
        columns[self._moving] = self._inverse
        whitening: Matrix = columns / self._units[:, None]
        return whitening

    def is_faint(self, levels: Vector) -> bool:
        """Whether some curvature may be below these levels, one for each of all coordinates."""
        roots = np.sqrt(levels[self.coordinates, None])
        return bool(self._doubtful.any() or np.linalg.norm(roots * self.whitening) > 1)

    def nearly_dependent(self) -> Indices:
        """The coordinates of the directions that are too weak to measure, or of the weakest."""
        directions = self._held[self._doubtful]
        if not len(directions) and len(self._moving):
            weakest = self._inverse[:, np.argmax(np.linalg.norm(self._inverse, axis=0))]
            directions = np.zeros((int(np.linalg.norm(weakest) > 1 / _WEAK), len(self._units)))
            directions[:, self._moving] = weakest
        sizes = np.abs(directions)
        involved = sizes >= _INVOLVED * sizes.max(axis=1, keepdims=True, initial=0.0)
        return self.coordinates.compress(involved.any(axis=0))
