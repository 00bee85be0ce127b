"""Planes below a cross-entropy that are known without a pass, and cancel the intercepts' slopes.

For any class probabilities q, a row's loss log Σ exp(z) − z_y is at least H(q) + q·z − z_y, where
H is the entropy. The same q for all rows, blind to their features, gives a plane below f. Its slope
along the intercepts is q less the classes' shares, so it can be made to oppose any other plane's.
"""

import math

import numpy as np

from piag_core.arrays import Vector
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.certificates.cuts import negligible_slope
from piag_core.optim.mean_row import MeanRow
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.roundoff import EPSILON, SUM_ERROR, Roundoff

_NO_SHARE = 1e-12
"""A share is a difference. Below this part of its terms it is rounding: the class has no rows."""


class BlindPlanes:
    """All of them follow from the gradient at one point whose coefficients are zero."""

    def __init__(self, row: MeanRow, roundoff: Roundoff, point: Vector, gradient: Vector) -> None:
        self.scale: Vector = row.scale[-1]
        """Of the intercepts."""
        self._row, self._roundoff, self._gradient = row, roundoff, gradient
        scores = point[-len(self.scale) :] / self.scale
        odds = np.exp(scores - scores.max())
        self._guess = odds / odds.sum()
        shares = self._guess - gradient[-len(self.scale) :] * self.scale
        self.shares: Vector = np.where(shares > _NO_SHARE * self._guess, shares, 0.0)
        """Of the rows' weight, by class."""
        # The sums over the rows and the rounding of that point's scores err in each column's slope.
        roundings = 2 + math.sqrt(roundoff.rows) / 4 + roundoff.terms(point)
        self._error_a_term = 2 * EPSILON * roundings * math.sqrt(len(point))

    def surplus(self, audit: Audit) -> Vector:
        """Each class's mean probability less its share."""
        slope = audit.gradient[-len(self.scale) :] * self.scale
        # It sums to zero, but for rounding.
        return slope - float(slope.sum()) * self.shares

    def bound(self, audit: Audit, penalty: Penalty) -> float:
        """Fenchel's bound from the audit's plane, mixed with a blind one until it is level."""
        count = len(audit.point) - len(self.scale)
        weight, probabilities = self._opposing(self.surplus(audit))
        blind = self._gradient + self._row.slope(probabilities - self._guess)
        descent = (weight - 1) * audit.gradient - weight * blind
        # Neither the weight nor the probabilities are any part of the proof.
        left = np.abs(descent[count:]) + SUM_ERROR * np.abs(audit.gradient[count:])
        descent[count:] = 0.0
        if (conjugate := penalty.conjugate(descent)) is None:
            return -math.inf
        theta, support = conjugate
        height = (1 - weight) * _height(audit, count)
        height += weight * self._blind_height(probabilities, blind, audit.point)
        # However faint, what is left of the slope must not gain from intercepts that are far out.
        height -= float(left @ np.abs(audit.point[count:]))
        value = theta * height - support - SUM_ERROR * abs(support)
        is_level = value > 0 and np.linalg.norm(left) <= negligible_slope(value)
        return value if is_level else -math.inf

    def _opposing(self, surplus: Vector) -> tuple[float, Vector]:
        """The least weight at which a blind plane cancels the surplus, and that plane's q."""
        held = self.shares > 0
        odds = float(np.max(surplus[held] / self.shares[held], initial=EPSILON**2))
        probabilities = np.maximum(self.shares - surplus / odds, 0.0)
        return odds / (1 + odds), probabilities / probabilities.sum()

    def _blind_height(self, probabilities: Vector, slope: Vector, point: Vector) -> float:
        """Of a blind plane, at zero coefficients and the point's intercepts; rounded down."""
        positive = probabilities[probabilities > 0]
        entropy = -float(positive @ np.log(positive))
        rise = float(slope[-len(self.scale) :] @ point[-len(self.scale) :])
        return entropy + rise - self._error_a_term * (entropy + self._roundoff.terms(point))


def _height(audit: Audit, count: int) -> float:
    """Of the audit's plane, where its first `count` coordinates are zero; rounded down."""
    fall = float(audit.gradient[:count] @ audit.point[:count])
    return audit.loss - fall - audit.error - 2 * SUM_ERROR * (audit.loss + abs(fall))
