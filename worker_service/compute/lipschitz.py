"""A Lipschitz constant of a shard's gradient: the L_n of the paper's Theorem 1."""

from itertools import pairwise

import numpy as np

from piag_core.limits import MAX_HESSIAN_ORDER
from piag_core.shard import Plan
from worker_service.compute.features import Features
from worker_service.compute.hessian import weighted_gram
from worker_service.compute.sweep import Terms

_ROUNDING_MARGIN = 1 + 1e-9
_MAX_ITERATIONS = 30
_TIGHT_ENOUGH = 1.01
_CHUNK_COST = 2**22


def lipschitz_constant(features: Features, terms: Terms, plan: Plan) -> float | None:
    """The loss's largest curvature, times an upper bound on the top eigenvalue of AᵀWA."""
    curvature = plan.loss_function.max_curvature
    if curvature is None:
        return None
    order = len(features.columns) + plan.intercept
    if order <= MAX_HESSIAN_ORDER:
        gram = weighted_gram(features, terms, 0, terms.weights)[:order, :order]
        eigenvalue = float(np.linalg.eigvalsh(gram).max(initial=0))
    else:
        eigenvalue = min(
            _trace(features, terms, plan.intercept),
            _collatz_wielandt(features, terms, plan.intercept),
        )
    return curvature * eigenvalue * _ROUNDING_MARGIN


def _trace(features: Features, terms: Terms, intercept: bool) -> float:
    squares = features.sum_squares() * (terms.scales**2 if len(terms.scales) else 1)
    return float(np.sum(terms.weights * (squares + intercept), where=terms.weights > 0))


def _collatz_wielandt(features: Features, terms: Terms, intercept: bool) -> float:
    """No eigenvalue of AᵀWA exceeds max (Mv)_j / v_j, for M = |A|ᵀW|A| and any positive v.

    Power iteration only nears the eigenvalue from below; here it serves to find a good v. The
    bound is tight if A has no negative entries.
    """
    cuts = features.boundaries(1 + int(features.sweep_cost // _CHUNK_COST))
    vector = np.ones(len(features.columns) + 1)
    bound = np.inf
    for _ in range(_MAX_ITERATIONS):
        image = np.zeros_like(vector)
        for first, last in pairwise(cuts):
            rows = abs(features.rows(first, last))
            scales = terms.scales[first:last] if len(terms.scales) else 1.0
            scores = scales * (rows @ vector[:-1]) + intercept * vector[-1]
            weighted = terms.weights[first:last] * scores
            image[:-1] += (scales * weighted) @ rows
            image[-1] += intercept * weighted.sum()
        bound = min(bound, (image / vector).max())
        if bound <= _TIGHT_ENOUGH * (vector @ image) / (vector @ vector):
            break
        vector = np.maximum(image / image.max(), 1e-100)
    return float(bound)
