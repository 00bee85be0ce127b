"""Exact Hessians, put together from weighted Gram matrices of the rows."""

from itertools import combinations
from math import comb

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.limits import MAX_BLOCK_ORDER, MAX_HESSIAN_ORDER
from piag_core.shard import Plan
from worker_service.compute.features import CALL_COST, Features
from worker_service.compute.sweep import Sweep, Terms

_EXTRA_OUTPUT_COST = 0.4
_HESSIAN_ENTRY_COST = 20.0
"""To assemble an entry, to send it, and for the master to take it in."""
_STEP_COST = 4e5
"""What a gradient costs however small the shard: the call, and the master's step."""
_NEGLIGIBLE_BEND = 0.03
"""Of the mean. The rows below it, which are most, hold at most this share of the curvature."""


def weighted_gram(
    features: Features, terms: Terms, first: int, weights: Vector, keep: Indices | None = None
) -> Matrix:
    """Σ w·a·aᵀ over the rows from `first` on, each scaled and with a 1 for the intercept."""
    roots = np.sqrt(weights)
    factors = roots * terms.scales[first : first + len(roots)] if len(terms.scales) else roots
    return features.gram(first, factors, roots, keep)


def sweep_hessian(features: Features, terms: Terms, sweep: Sweep, entries: Indices) -> Matrix:
    """The Hessian over a finished sweep's rows, at these ascending entries of a point."""
    n_outputs, n_columns = len(sweep.row_curvatures), len(features.columns)
    columns, outputs = np.divmod(entries, n_outputs)
    keep = np.unique(columns[columns < n_columns])
    at, some = np.searchsorted(keep, columns), keep if len(keep) < n_columns else None
    if is_one_class(entries, n_outputs):
        hessian = _of_class(features, terms, sweep, some, outputs[0])
    else:
        hessian, at = _on_columns(features, terms, sweep, some), at * n_outputs + outputs
    return hessian if len(hessian) == len(entries) else hessian.take(at, axis=0).take(at, axis=1)


def is_one_class(entries: Indices, n_outputs: int) -> bool:
    """Whether they are of one class, and too many for their columns' other classes to be formed."""
    is_large = n_outputs > 1 and len(entries) * n_outputs > MAX_HESSIAN_ORDER
    return is_large and not np.ptp(entries % n_outputs)


def _of_class(
    features: Features, terms: Terms, sweep: Sweep, keep: Indices | None, output: int
) -> Matrix:
    weights, shares = terms.weights[sweep.first : sweep.last], sweep.row_curvatures[output]
    bends = np.where(weights > 0, weights * shares * (1 - shares), 0.0)
    bends[bends < _NEGLIGIBLE_BEND * bends.sum() / max(np.count_nonzero(weights), 1)] = 0.0
    return weighted_gram(features, terms, sweep.first, bends, keep)


def _on_columns(features: Features, terms: Terms, sweep: Sweep, keep: Indices | None) -> Matrix:
    """For every output of the columns at `keep`, or of all, and then the intercepts."""
    weights = terms.weights[sweep.first : sweep.last]
    curvatures = sweep.row_curvatures
    curvatures[:, weights == 0] = 0.0
    n_outputs, order = len(curvatures), len(features.columns if keep is None else keep) + 1
    if n_outputs == 1:
        return weighted_gram(features, terms, sweep.first, weights * curvatures[0], keep)

    # diag(p) − ppᵀ = Σ p_k·p_m·(e_k − e_m)(e_k − e_m)ᵀ over pairs of classes. Every term is
    # positive semidefinite, so nothing cancels when one class is nearly certain.
    hessian = np.zeros((n_outputs, n_outputs, order, order))
    for k, m in combinations(range(n_outputs), 2):
        gram = weighted_gram(
            features, terms, sweep.first, weights * curvatures[k] * curvatures[m], keep
        )
        hessian[k, k] += gram
        hessian[m, m] += gram
        hessian[k, m] = hessian[m, k] = -gram
    return hessian.transpose(2, 0, 3, 1).reshape(order * n_outputs, order * n_outputs)


def hessian_cost(features: Features, plan: Plan) -> float:
    """About how many gradients take as long as one Hessian, or as a block of one too large."""
    dimension, n_outputs = plan.dimension(len(features.columns)), plan.schema.n_outputs
    if dimension > MAX_HESSIAN_ORDER:
        dimension = MAX_BLOCK_ORDER
    gradient = _STEP_COST + features.sweep_cost * (1 + _EXTRA_OUTPUT_COST * (n_outputs - 1))
    grams = max(1, comb(n_outputs, 2)) * (CALL_COST + features.gram_cost(dimension // n_outputs))
    return 1 + (grams + _HESSIAN_ENTRY_COST * dimension**2) / gradient
