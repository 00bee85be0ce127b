"""The separable penalty: l1 and l2 terms and a box, each given coordinate by coordinate."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from piag_core.arrays import Indices, Mask, Vector
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.outline import Outline
from piag_core.optim.roundoff import EPSILON

_SAME_FOR_ANY_L1 = (
    *("boxed", "_free", "_has_gap", "_linear", "_is_linear"),
    *("_has_ridge", "_n_kinks", "_inverse_l2"),
)


@dataclass(frozen=True, eq=False)
class ElasticNet(Penalty):
    """Σ_j l1_j·|x_j| + ½·l2_j·x_j², for lower ≤ x ≤ upper. Absent bounds are infinite."""

    l1: Vector
    l2: Vector
    lower: Vector
    upper: Vector

    @classmethod
    def of(
        cls,
        dimension: int,
        l1: float | Vector = 0.0,
        l2: float | Vector = 0.0,
        lower: float | Vector = -np.inf,
        upper: float | Vector = np.inf,
    ) -> "ElasticNet":
        """Build one from numbers that hold for every coordinate, or from vectors."""
        return cls(*(np.full(dimension, term, np.float64) for term in (l1, l2, lower, upper)))

    @cached_property
    def boxed(self) -> bool:
        """Whether any bound is finite."""
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def value(self, x: Vector) -> float:
        value = float(self.l1 @ np.abs(x)) if self._has_kinks else 0.0
        return value + 0.5 * float((self.l2 * x) @ x) if self._has_ridge else value

    def prox(self, v: Vector, step: float | Vector) -> Vector:
        is_unit = isinstance(step, float) and step == 1  # As in every audit.
        x = soft_threshold(v, self.l1 if is_unit else step * self.l1) if self._has_kinks else None
        if self._has_ridge:
            shrinkage = self._unit_shrinkage if is_unit else 1 + step * self.l2
            x = np.divide(v if x is None else x, shrinkage, out=x)
        x = v.copy() if x is None else x
        return self._clip(x)

    def conjugate(self, v: Vector) -> tuple[float, float] | None:
        if not self._has_gap:
            return None
        theta, linear = 1.0, self._linear
        if len(linear) and not self.boxed:
            pulls = v * self._inverse_l1
            steepest = max(float(pulls.max()), -float(pulls.min()))
            # The product is rounded, and must not leave a slope beyond its l1 weight.
            theta = 1.0 if steepest < 1 else (1 - 4 * EPSILON) / steepest
            if not self._has_ridge:
                return theta, 0.0
            v = theta * v
        elif len(linear):
            # Without an l2 term, h* is finite only while l1 or a bound holds the slope back.
            slope = v[linear]
            unbounded = np.isinf(np.where(slope > 0, self.upper[linear], self.lower[linear]))
            steep = unbounded & (np.abs(slope) > self.l1[linear])
            theta = float(np.min(self.l1[linear][steep] / np.abs(slope[steep]), initial=1.0))
            v = theta * v
        excess = soft_threshold(v, self.l1) if self._has_kinks else v
        maximiser = excess * self._inverse_l2
        if not self.boxed:
            return theta, 0.5 * float(excess @ maximiser)
        edge = np.where(excess[linear] > 0, self.upper[linear], self.lower[linear])
        maximiser[linear] = np.where(np.isfinite(edge) & (excess[linear] != 0), edge, 0.0)
        maximiser = self._clip(maximiser)
        return theta, float(v @ maximiser) - self.value(maximiser)

    def free(self) -> Indices:
        return self._free

    def outline(self) -> Outline:
        return Outline(self)

    def split_ridge(self) -> tuple["ElasticNet", Vector]:
        return self._without_ridge, self.l2

    def rescaled(self, scale: Vector) -> "ElasticNet":
        """The same function, of the variables u = scale·x."""
        bounds = (self.lower * scale, self.upper * scale) if self.boxed else no_bounds(len(scale))
        squares = scale * scale
        return ElasticNet(self.l1 / scale, np.divide(self.l2, squares, out=squares), *bounds)

    def with_l1_times(self, factor: float) -> "ElasticNet":
        """For a factor above zero. Along a path, what does not depend on it is worked out once."""
        other = replace(self, l1=factor * self.l1)
        if np.count_nonzero(other.l1 > 0) == self._n_kinks:
            vars(other).update({name: getattr(self, name) for name in _SAME_FOR_ANY_L1})
        return other

    def restricted(self, keep: Indices) -> "ElasticNet":
        """The terms of some coordinates only."""
        return ElasticNet(self.l1[keep], self.l2[keep], self.lower[keep], self.upper[keep])

    def _clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper) if self.boxed else x

    @cached_property
    def _unpenalised(self) -> Mask:
        mask: Mask = (self.l1 == 0) & (self.l2 == 0)
        return mask

    @cached_property
    def _is_free(self) -> Mask:
        return self._unpenalised & np.isinf(self.lower) & np.isinf(self.upper)

    @cached_property
    def _free(self) -> Indices:
        return np.flatnonzero(self._is_free)

    @cached_property
    def _has_gap(self) -> bool:
        # On a half-line with no penalty, one slope of the wrong sign makes θ zero.
        return not (self._unpenalised & (np.isinf(self.lower) != np.isinf(self.upper))).any()

    @cached_property
    def _linear(self) -> Indices:
        return np.flatnonzero(self._is_linear)

    @cached_property
    def _has_ridge(self) -> bool:
        return bool(self.l2.any())

    @cached_property
    def _unit_shrinkage(self) -> Vector:
        return 1 + self.l2

    @cached_property
    def _n_kinks(self) -> int:
        return int(np.count_nonzero(self.l1 > 0))

    @property
    def _has_kinks(self) -> bool:
        return self._n_kinks > 0

    @cached_property
    def _without_ridge(self) -> "ElasticNet":
        return replace(self, l2=np.zeros(len(self.l2)))

    @cached_property
    def _is_linear(self) -> Mask:
        mask: Mask = (self.l2 == 0) & ~self._is_free
        return mask

    @cached_property
    def _inverse_l1(self) -> Vector:
        """Where that is the only term; else zero."""
        inverse: Vector = np.divide(1, self.l1, out=np.zeros_like(self.l1), where=self._is_linear)
        return inverse

    @cached_property
    def _inverse_l2(self) -> Vector:
        inverse: Vector = np.divide(1, self.l2, out=np.zeros_like(self.l2), where=self.l2 > 0)
        return inverse


def no_bounds(dimension: int) -> tuple[Vector, Vector]:
    """A lower and an upper one that take no memory, and cannot be written to."""
    return np.broadcast_to(-np.inf, dimension), np.broadcast_to(np.inf, dimension)


def soft_threshold(v: Vector, threshold: float | Vector) -> Vector:
    """Move each entry towards zero by its threshold, and no further."""
    taken: Vector = np.negative(threshold, out=np.empty(np.shape(v)))
    np.maximum(v, taken, out=taken)
    return np.subtract(v, np.minimum(taken, threshold, out=taken), out=taken)
