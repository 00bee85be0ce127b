"""A lower bound on the optimum, from the tangent planes of f at audited points.

By convexity f(y) ≥ f(x) + g·(y − x) for all y. Adding h and minimising over y gives Fenchel's bound
f(x) − g·x − h*(−g). Two things can make that −∞:

- Without an l2 term, h* is finite only for small slopes. As f ≥ 0, any fraction θ of the plane is
  below f too, so the slope is shrunk until it fits.
- Along a free coordinate, such as an intercept, any slope but zero is too steep. So the minimum is
  taken over the other coordinates only, which leaves a *cut*: a plane over the free coordinates.
  A mixture of cuts whose slopes cancel is a bound.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.roundoff import SUM_ERROR


def negligible_slope(objective: float) -> float:
    """A slope this small, in scaled variables, is rounding error and counts as zero."""
    return 1e-13 * float(np.sqrt(abs(objective)))


@dataclass(frozen=True, eq=False)
class Cut:
    """Whatever the other coordinates are, the objective is at least value + slope·(b − at)."""

    value: float
    slope: Vector
    at: Vector


def cut_at(audit: Audit, penalty: Penalty, free: Indices) -> Cut | None:
    """The cut that an audit proves for a non-negative f, if the penalty has a conjugate."""
    descent = -audit.gradient
    descent[free] = 0.0
    conjugate = penalty.conjugate(descent)
    if conjugate is None:
        return None
    theta, support = conjugate
    rise = float(descent @ audit.point)
    # Far from the optimum these terms are huge, and what is left of them may be all rounding.
    error = theta * (audit.error + SUM_ERROR * (audit.loss + abs(rise))) + SUM_ERROR * abs(support)
    return Cut(
        theta * (audit.loss + rise) - support - error,
        theta * audit.gradient[free],
        audit.point[free],
    )


class Cuts:
    """The latest cuts. Each takes only as much room as there are free coordinates."""

    def __init__(self, n_free: int) -> None:
        self._cuts: deque[Cut] = deque(maxlen=100 + 10 * n_free)

    def add(self, cut: Cut) -> None:
        if np.isfinite(cut.value):
            self._cuts.append(cut)

    def clear(self) -> None:
        self._cuts.clear()

    def bound(self, near: Vector, objective: float) -> float:
        """The best bound from mixing the cuts, or −∞. The arguments only guide the search."""
        if not self._cuts:
            return -np.inf
        slopes = np.array([cut.slope for cut in self._cuts])
        rises = slopes * (near - np.array([cut.at for cut in self._cuts]))
        values = np.array([cut.value for cut in self._cuts])
        values += rises.sum(axis=1) - SUM_ERROR * np.abs(rises).sum(axis=1)
        level = np.linalg.norm(slopes, axis=1) <= negligible_slope(1.0) * np.sqrt(values.clip(0))
        best = float(np.max(values[level], initial=-np.inf))
        if slopes.shape[1] == 1:
            return max(best, _best_pair(values, slopes[:, 0]))
        weights = _best_mixture(values, slopes, objective) if not level.all() else None
        if weights is None:
            return best
        # Neither the search nor its solver's tolerances are any part of the proof.
        value = float(weights @ values)
        left = np.abs(weights @ slopes) + SUM_ERROR * (weights @ np.abs(slopes))
        cancels = value > 0 and np.linalg.norm(left) <= negligible_slope(value)
        return max(best, value) if cancels else best


def _without_flat_directions(slopes: Matrix, negligible: float) -> Matrix:
    """Drop the directions in which f never slopes, such as a shift of every class's intercept."""
    # A far point's slope, and with it its rounding, could drown all the others.
    tamed = slopes / np.maximum(np.linalg.norm(slopes, axis=1) / (1e13 * negligible), 1)[:, None]
    _, spread, directions = np.linalg.svd(tamed, full_matrices=False)
    reduced: Matrix = slopes @ directions[spread > negligible].T
    return reduced


def _best_pair(values: Vector, slopes: Vector) -> float:
    """Where a rising and a falling line cross, at the highest."""
    rising, falling = slopes > 0, slopes < 0
    up, down = slopes[rising, None], -slopes[falling]
    crossings = (down * values[rising, None] + up * values[falling]) / (up + down)
    return float(np.max(crossings, initial=-np.inf))


def _best_mixture(values: Vector, slopes: Matrix, objective: float) -> Vector | None:
    """Weights on the simplex that should maximise weights·values, with weights·slopes = 0."""
    from scipy.optimize import linprog

    if not (objective > 0 and np.isfinite(np.linalg.norm(slopes) + values.sum())):
        return None
    slopes = _without_flat_directions(slopes, negligible_slope(objective))
    if len(values) <= slopes.shape[1]:
        return None
    # The slopes span many orders of magnitude, so the unknowns are weight times steepness.
    steepness = np.maximum(np.linalg.norm(slopes, axis=1), negligible_slope(objective))
    unit = steepness[np.argmax(values)] / steepness
    cost = np.maximum(objective - values, 0) * unit
    solution = linprog(
        cost / max(cost[np.argmax(values)], 1e-15 * objective, np.finfo(float).tiny),
        A_eq=np.vstack([slopes.T / steepness, unit]),
        b_eq=np.append(np.zeros(slopes.shape[1]), 1.0),
    )
    if solution.x is None:
        return None
    weights: Vector = np.maximum(solution.x, 0) * unit
    return weights / float(weights.sum())
