"""A square root of the Hessian that is as accurate as a QR factor of the rows would be.

The Hessian itself settles the columns that are well apart, by a pivoted Cholesky factorisation.
What each other column has left, once those are taken out, is a direction. The shards multiply their
rows by the directions, which gives the next block of the factor at full precision; and so on.
Sparse rows stay sparse, and independent columns need no second look.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, solve_triangular

from piag_core.arrays import Matrix, Vector
from piag_core.optim.exchange import Steps
from piag_core.optim.roundoff import EPSILON

_TRUSTED_PIVOT = 1e-9
"""Relative to the largest entry of a Gram matrix, this much leaves a pivot some five digits."""
_TRUSTED_ROUNDINGS = 100.0
"""A direction that moves the scores by this many of their roundings has two digits."""
_DEPENDENT_ROUNDINGS = 8.0
"""Columns that cancel to this many roundings, as a total does with its parts, are dependent."""
DOUBTFUL = 1e-13
"""The pivot given to a direction that is neither measurable nor zero."""
_MAX_LOOKS = 8


@dataclass(frozen=True, eq=False)
class Root:
    """The Hessian is Rᵀ·R, but for a few roundings of R's columns."""

    matrix: Matrix
    """R. It has no row for a dependent column."""
    sizes: Vector
    """The length of each column before centring, to which its rounding is in proportion."""


def measure_root(
    hessian: Matrix, levers: Vector, n_intercepts: int, multiply: Callable[[Matrix], Steps[Matrix]]
) -> Steps[Root]:
    """`multiply` has the shards multiply the Hessian by each row of a matrix."""
    order = len(hessian)
    sizes = np.sqrt(np.abs(np.diag(hessian)))
    if n_intercepts:
        sizes = sizes + levers * np.resize(sizes[-n_intercepts:], order)
    units = np.where(sizes > 1e-150, sizes, 1.0)
    factor = _Factor(order)
    factor.extend(hessian / units / units[:, None], _TRUSTED_PIVOT)
    doubts = np.empty(0)
    for look in range(_MAX_LOOKS):
        if factor.rank == order:
            break
        directions = factor.leftovers()
        products = (yield from multiply(directions / units)) / units
        gram = directions @ products.T
        leaks = factor.correct(products)
        gram = (gram + gram.T) / 2 - leaks.T @ leaks
        lengths = np.linalg.norm(directions, axis=1)
        left, leaked = np.sqrt(np.abs(np.diag(gram))), np.linalg.norm(leaks, axis=0)
        rounding = EPSILON * lengths
        dependent = np.hypot(left, leaked / 30) <= _DEPENDENT_ROUNDINGS * rounding
        errors = (leaked / 30) ** 2 + _TRUSTED_ROUNDINGS * rounding * np.hypot(left, leaked)
        threshold = max(float(errors.max()), _TRUSTED_PIVOT * float(left.max()) ** 2)
        sharp = dependent | (leaked <= left)
        if not factor.extend(gram, threshold) and (sharp.all() or look == _MAX_LOOKS - 1):
            doubts = np.where(dependent, 0.0, DOUBTFUL * lengths)
            break
    else:
        doubts = np.full(order - factor.rank, DOUBTFUL)
    return Root(factor.rows(doubts) * units, sizes)


class _Factor:
    """An upper triangle over the columns in the order `_order`, of which `rank` rows are known."""

    def __init__(self, order: int) -> None:
        self.rank = 0
        self._order = np.arange(order)
        self._rows = np.zeros((order, order))

    def extend(self, gram: Matrix, threshold: float) -> int:
        """Factorise the Gram matrix of the leftovers, while its pivots are above the threshold."""
        if not np.diag(gram).max() > threshold:
            return 0
        upper, pivots, gained, _ = lapack.dpstrf(gram, tol=threshold)
        known, moved = self.rank, self.rank + pivots - 1
        self._order[known:], self._rows[:, known:] = self._order[moved], self._rows[:, moved]
        self._rows[known : known + gained, known:] = np.triu(upper[:gained])
        self.rank += int(gained)
        return int(gained)

    def leftovers(self) -> Matrix:
        """A row for each other column: itself, less its best match among the known ones."""
        known, others = self._order[: self.rank], self._order[self.rank :]
        directions = np.zeros((len(others), len(self._order)))
        directions[np.arange(len(others)), others] = 1.0
        directions[:, known] = -self._solve(self._rows[: self.rank, self.rank :], "N").T
        return directions

    def correct(self, products: Matrix) -> Matrix:
        """Take in, and return, what the leftovers turn out still to hold of the known columns."""
        leaks = self._solve(products[:, self._order[: self.rank]].T, "T")
        self._rows[: self.rank, self.rank :] += leaks
        return leaks

    def rows(self, doubts: Vector) -> Matrix:
        """In the columns' own order, with these pivots for the other columns."""
        others = np.arange(self.rank, self.rank + len(doubts))
        self._rows[others, others] = doubts
        return self._rows[self._rows.any(axis=1)].take(np.argsort(self._order), axis=1)

    def _solve(self, right: Matrix, transposed: str) -> Matrix:
        if not self.rank:
            return right
        upper = self._rows[: self.rank, : self.rank]
        solution: Matrix = solve_triangular(upper, right, transposed, check_finite=False)
        return solution
