"""The group lasso, which keeps or drops whole groups of coefficients."""

from dataclasses import dataclass, replace

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.elastic_net import ElasticNet, soft_threshold
from piag_core.optim.penalties.outline import Outline, Tie
from piag_core.optim.roots import root_of_decreasing

_NEWTON_STEPS = 100


@dataclass(frozen=True, eq=False)
class GroupLasso(Penalty):
    """`terms` plus Σ_g ‖(weight_j·x_j) for j in g‖₂, over groups that do not overlap.

    The bounds of `terms` are 0 or infinite, and its l2 weights are all positive or all zero.
    """

    terms: ElasticNet
    group: Indices
    """The group of each coordinate, numbered from 0."""
    weight: Vector
    """Positive."""

    def value(self, x: Vector) -> float:
        return self.terms.value(x) + float(self._norms(self.weight * x).sum())

    def prox(self, v: Vector, step: float | Vector) -> Vector:
        return self._maximise(v / step, 1 / step + self.terms.l2)

    def conjugate(self, v: Vector) -> tuple[float, float]:
        if self.terms.l2.any():
            x = self._maximise(v, self.terms.l2)
            return 1.0, float(v @ x) - self.value(x)

        # A norm's conjugate is zero while no group is pulled away from zero, and infinite after.
        def slack(theta: float) -> float:
            return 1 - float(self._norms(self._pull(theta * v)).max())

        return root_of_decreasing(slack, 0.0, 1.0), 0.0

    def outline(self) -> Outline:
        return Outline(self.terms, Tie("groups", self.weight, self.group))

    def split_ridge(self) -> tuple["GroupLasso", Vector]:
        terms, ridge = self.terms.split_ridge()
        return replace(self, terms=terms), ridge

    def _norms(self, entries: Vector) -> Vector:
        return np.sqrt(np.bincount(self.group, entries**2))

    def _pull(self, slope: Vector) -> Vector:
        """What l1 and the signs leave of a slope, in the variables y = weight·x."""
        pull = soft_threshold(slope, self.terms.l1)
        return np.clip(pull, self.terms.lower, self.terms.upper) / self.weight

    def _maximise(self, slope: Vector, curvature: Vector) -> Vector:
        """argmax of slope·x − ½·Σ_j curvature_j·x_j², less the l1 and group terms."""
        pull = self._pull(slope)
        alive = np.flatnonzero((self._norms(pull) > 1)[self.group])
        pull, weight = pull[alive], self.weight[alive]
        curvature = curvature[alive] / weight**2
        _, group = np.unique(self.group[alive], return_inverse=True)
        norm = _solve_norms(pull, curvature, group)[group]
        x = np.zeros_like(slope)
        x[alive] = pull * norm / (curvature * norm + 1) / weight
        return x


@np.errstate(over="ignore", invalid="ignore")  # The caller reports iterates that have diverged.
def _solve_norms(pull: Vector, curvature: Vector, group: Indices) -> Vector:
    """For each group, the r > 0 at which the norm of pull/(curvature·r + 1) is 1.

    The reciprocal of that norm is concave in r, so Newton's method climbs to the root from 0.
    """
    norms = np.zeros(group.max(initial=-1) + 1)
    for _ in range(_NEWTON_STEPS):
        damping = curvature * norms[group] + 1
        squares = (pull / damping) ** 2
        total = np.bincount(group, squares)
        excess = np.sqrt(total) - 1
        norms += excess * total / np.bincount(group, squares * curvature / damping)
        # Convergence is quadratic, so the step just taken has squared this error.
        if excess.max(initial=0.0) < 1e-12:
            break
    return np.maximum(norms, 0.0)
