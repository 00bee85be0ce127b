"""The residual test for the end of a BFGS finish, which sees through the rounding of the scores.

That rounding scatters the gradient along the directions of high curvature, and can hide a slope
along a faint one. A mixture of nearby gradients cancels the scatter, and leaves the slope.
"""

import math
from collections.abc import Sequence

import numpy as np

from piag_core.arrays import Vector
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.certificates.residual import LEAST_CURVATURE
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.roundoff import EPSILON, Roundoff


def least_slope_gap(
    best: Audit, others: Sequence[Audit], penalty: Penalty, roundoff: Roundoff
) -> float:
    """The relative gap at `LEAST_CURVATURE`; infinite while any slope stands out from rounding."""
    slope = least_subgradient(best, penalty)
    errors = roundoff.slope_error(best.loss) * (1 + roundoff.levers)
    errors += EPSILON * np.abs(best.gradient) + 1e-300
    if not isinstance(penalty, ElasticNet):
        errors += EPSILON * np.abs(best.point)
    changes = np.reshape([least_subgradient(a, penalty) - slope for a in others], (-1, len(slope)))
    moves = np.reshape([audit.point - best.point for audit in others], changes.shape)
    # Each gradient brings its own error into the mixture, so large weights come at a price.
    system = np.vstack([(changes / errors).T, np.eye(len(others))])
    right = np.append(-slope / errors, np.zeros(len(others)))
    if not (np.isfinite(system).all() and np.isfinite(right).all()):
        return math.inf
    weights = np.linalg.lstsq(system, right)[0]
    if np.linalg.norm(system @ weights - right) > math.sqrt(len(slope)):
        return math.inf
    # As rounding goes by the columns before centring, so does the assumed curvature.
    hidden = float(np.square(errors / (1 + roundoff.levers)).sum()) / (2 * LEAST_CURVATURE)
    return (hidden + abs(float(slope @ (weights @ moves))) + best.blur) / best.objective


def least_subgradient(audit: Audit, terms: Penalty) -> Vector:
    if not isinstance(terms, ElasticNet):
        # This is rounded to the spacing of the point's own digits, so it is the second choice.
        return audit.point - terms.prox(audit.point - audit.gradient, 1.0)
    x, smooth = audit.point, audit.gradient + terms.l2 * audit.point
    least = np.where(x <= terms.lower, -np.inf, smooth + np.where(x > 0, terms.l1, -terms.l1))
    most = np.where(x >= terms.upper, np.inf, smooth + np.where(x < 0, -terms.l1, terms.l1))
    return np.minimum(np.maximum(least, 0.0), most)
