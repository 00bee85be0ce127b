"""An elastic net on a bounded set that couples the coordinates: the simplex, and two balls."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np

from piag_core.arrays import Vector
from piag_core.errors import InputError
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.elastic_net import ElasticNet, soft_threshold
from piag_core.optim.penalties.knapsack import share_out
from piag_core.optim.penalties.outline import Outline, Tie
from piag_core.optim.roots import root_of_decreasing

_ROUNDING = 1e-12
_SMALLEST_PRICE = 1e-60
"""Relative to the largest; a multiplier below this changes no digit of a step."""


@dataclass(frozen=True, eq=False)
class Constraint(Penalty):
    """`terms` within a bounded set. The step and the conjugate are one and the same problem."""

    terms: ElasticNet

    @abstractmethod
    def _maximise(self, slope: Vector, curvature: Vector) -> Vector:
        """argmax of Σ_j slope_j·x_j − ½·curvature_j·x_j² − l1_j·|x_j| over the set and the box."""

    def value(self, x: Vector) -> float:
        return self.terms.value(x)

    def prox(self, v: Vector, step: float | Vector) -> Vector:
        return self._maximise(v / step, 1 / step + self.terms.l2)

    def conjugate(self, v: Vector) -> tuple[float, float]:
        x = self._maximise(v, self.terms.l2)
        return 1.0, float(v @ x) - self.value(x)

    def split_ridge(self) -> tuple[Self, Vector]:
        terms, ridge = self.terms.split_ridge()
        return replace(self, terms=terms), ridge


@dataclass(frozen=True, eq=False)
class Simplex(Constraint):
    """x ≥ 0 and Σ x = 1."""

    def __post_init__(self) -> None:
        least, most = self.lower.sum(), self.upper.sum()
        if least > 1 + _ROUNDING or most < 1 - _ROUNDING or (self.lower > self.upper).any():
            raise InputError(
                "--simplex needs non-negative coefficients that add up to 1, but the bounds on "
                f"these {len(self.lower)} allow only sums from {least:g} to {most:g}"
            )

    @cached_property
    def lower(self) -> Vector:
        return np.maximum(self.terms.lower, 0.0)

    @cached_property
    def upper(self) -> Vector:
        return np.minimum(self.terms.upper, 1.0)

    def outline(self) -> Outline:
        terms = replace(self.terms, lower=self.lower, upper=self.upper)
        return Outline(terms, Tie("sum", np.ones_like(self.lower)))

    def _maximise(self, slope: Vector, curvature: Vector) -> Vector:
        return share_out(1.0, slope - self.terms.l1, curvature, self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class Ball(Constraint):
    """‖x‖ ≤ radius, in the norm of a subclass."""

    radius: float
    _kind: ClassVar[Literal["l1", "l2"]]

    def __post_init__(self) -> None:
        if (least := self._norm(self._nearest)) >= self.radius:
            raise InputError(
                f"the bounds leave no room in a ball of radius {self.radius:g}: "
                f"the smallest norm that they allow is {least:g}"
            )

    def outline(self) -> Outline:
        # A box around the ball changes nothing, but keeps a step finite before the ball is priced.
        lower = np.maximum(self.terms.lower, -2 * self.radius)
        upper = np.minimum(self.terms.upper, 2 * self.radius)
        weights = np.full_like(lower, 1 / self.radius)
        return Outline(replace(self.terms, lower=lower, upper=upper), Tie(self._kind, weights))

    @abstractmethod
    def _norm(self, x: Vector) -> float: ...

    @cached_property
    def _nearest(self) -> Vector:
        """The point of the box that is nearest to zero, in any norm."""
        return np.minimum(np.maximum(self.terms.lower, 0.0), self.terms.upper)

    def _within_box(self, pull: Vector, curvature: Vector) -> Vector:
        """pull/curvature in the box. A cap outside the ball keeps it finite without curvature."""
        with np.errstate(divide="ignore", over="ignore"):
            x = np.divide(pull, curvature, out=np.zeros_like(pull), where=pull != 0)
        x = np.clip(x, -2 * self.radius, 2 * self.radius)
        return np.clip(x, self.terms.lower, self.terms.upper)


class L1Ball(Ball):
    """‖x‖₁ ≤ radius."""

    _kind = "l1"

    def _norm(self, x: Vector) -> float:
        return float(np.abs(x).sum())

    def _maximise(self, slope: Vector, curvature: Vector) -> Vector:
        x = self._within_box(soft_threshold(slope, self.terms.l1), curvature)
        if self._norm(x) <= self.radius:
            return x
        # The ball only shrinks each entry, so the signs are known and the sizes share the radius.
        used = np.flatnonzero(x)
        sign = np.sign(x[used])
        gain = sign * slope[used] - self.terms.l1[used]
        least, most = np.abs(self._nearest[used]), np.abs(x[used])
        x[used] = sign * share_out(self.radius, gain, curvature[used], least, most)
        return x


class L2Ball(Ball):
    """‖x‖₂ ≤ radius."""

    _kind = "l2"

    def _norm(self, x: Vector) -> float:
        return float(np.linalg.norm(x))

    def _maximise(self, slope: Vector, curvature: Vector) -> Vector:
        pull = soft_threshold(slope, self.terms.l1)
        x = self._within_box(pull, curvature)
        if self._norm(x) <= self.radius:
            return x

        # The ball's multiplier acts as more curvature; this much is sure to bring x inside.
        enough = self._norm(pull) / math.sqrt(self.radius**2 - self._norm(self._nearest) ** 2)

        def shrunk(log_share: float) -> Vector:
            return self._within_box(pull, curvature + enough * math.exp(log_share))

        def excess(log_share: float) -> float:
            return self._norm(shrunk(log_share)) - self.radius

        return shrunk(root_of_decreasing(excess, math.log(_SMALLEST_PRICE), 0.0))
