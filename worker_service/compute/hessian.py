"""Exact Hessians, put together from weighted Gram matrices of the rows."""

from itertools import combinations
from math import comb

import numpy as np

from piag_core.arrays import Matrix, Vector
from piag_core.limits import MAX_HESSIAN_ORDER
from piag_core.shard import Plan
from worker_service.compute.features import CALL_COST, Features
from worker_service.compute.sweep import Sweep, Terms

_EXTRA_OUTPUT_COST = 0.4
_HESSIAN_ENTRY_COST = 20.0
"""To assemble an entry, to send it, and for the master to take it in."""
_STEP_COST = 4e5
"""What a gradient costs however small the shard: the call, and the master's step."""


def weighted_gram(features: Features, terms: Terms, first: int, weights: Vector) -> Matrix:
    """Σ w·a·aᵀ over the rows from `first` on, each scaled and with a 1 for the intercept."""
    roots = np.sqrt(weights)
    factors = roots * terms.scales[first : first + len(roots)] if len(terms.scales) else roots
    return features.gram(first, factors, roots)


def sweep_hessian(features: Features, terms: Terms, sweep: Sweep) -> Matrix:
    """The Hessian over a finished sweep's rows, intercepts included, in the order of a point."""
    weights = terms.weights[sweep.first : sweep.last]
    curvatures = np.where(weights > 0, sweep.row_curvatures, 0.0)
    n_outputs, order = len(curvatures), len(features.columns) + 1
    if n_outputs == 1:
        return weighted_gram(features, terms, sweep.first, weights * curvatures[0])

    # diag(p) − ppᵀ = Σ p_k·p_m·(e_k − e_m)(e_k − e_m)ᵀ over pairs of classes. Every term is
    # positive semidefinite, so nothing cancels when one class is nearly certain.
    hessian = np.zeros((n_outputs, n_outputs, order, order))
    for k, m in combinations(range(n_outputs), 2):
        gram = weighted_gram(features, terms, sweep.first, weights * curvatures[k] * curvatures[m])
        hessian[k, k] += gram
        hessian[m, m] += gram
        hessian[k, m] = hessian[m, k] = -gram
    return hessian.transpose(2, 0, 3, 1).reshape(order * n_outputs, order * n_outputs)


def hessian_cost(features: Features, plan: Plan) -> float | None:
    """About how many gradients take as long as one Hessian; None if there is too much of it."""
    dimension, n_outputs = plan.dimension(len(features.columns)), plan.schema.n_outputs
    if dimension > MAX_HESSIAN_ORDER:
        return None
    gradient = _STEP_COST + features.sweep_cost * (1 + _EXTRA_OUTPUT_COST * (n_outputs - 1))
    grams = max(1, comb(n_outputs, 2)) * (CALL_COST + features.gram_cost)
    return 1 + (grams + _HESSIAN_ENTRY_COST * dimension**2) / gradient
