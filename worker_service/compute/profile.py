"""The statistics that a shard gives the master before the first step."""

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Vector
from piag_core.errors import InputError
from piag_core.shard import Plan, Profile
from worker_service.compute.directions import harmless_directions
from worker_service.compute.features import Features
from worker_service.compute.hessian import hessian_cost
from worker_service.compute.jit import read_only
from worker_service.compute.lipschitz import lipschitz_constant
from worker_service.compute.memo import Memo
from worker_service.compute.sweep import Terms
from worker_service.compute.terms import class_positions, weighting

_ROUNDING = 4 * np.finfo(np.float64).eps
_MAX_FOLD_MEANS = 2**24
"""Folds times columns. More would burden the profile, and a certificate can do without them."""


def build_profile(
    features: Features,
    terms: Terms,
    folds: NDArray[np.int32] | None,
    plan: Plan,
    memo: Memo | None = None,
) -> Profile:
    """A shard with no weight has means of zero."""
    memo, weighted = memo or Memo(), weighting(plan)
    weights = terms.weights
    total = float(weights.sum())
    mean, variance = np.zeros((2, len(features.columns)))
    if total:
        mean, variance = memo.get(
            "moments", weighted, lambda: _column_moments(features, terms, plan)
        )
    fold_weights = [] if folds is None else np.bincount(folds, weights, plan.folds).tolist()
    loss, has_offsets = plan.loss_function, total and len(terms.offsets)
    rise = fall = lipschitz = None
    if plan.wants_directions:
        rise, fall = memo.get(
            "directions",
            (weighted, plan.schema.target, plan.schema.classes),
            lambda: harmless_directions(features, terms, plan),
        )
    if plan.wants_lipschitz:
        lipschitz = memo.get(
            "lipschitz",
            (weighted, plan.intercept, loss.max_curvature),
            lambda: lipschitz_constant(features, terms, plan),
        )
    return Profile(
        weight=total,
        columns=features.columns,
        mean=mean,
        variance=variance,
        target_mean=_target_sums(terms, plan) / (total or 1.0),
        offset_mean=loss.mean_offset(terms.offsets, weights, total) if has_offsets else 0.0,
        min_weight=float(weights.min(where=weights > 0, initial=np.inf)) if total else 1.0,
        fold_weights=tuple(map(float, fold_weights)),
        hessian_cost=hessian_cost(features, plan),
        lipschitz=lipschitz,
        offset_size=_offset_size(terms, total) if has_offsets else 0.0,
        forms_products=True,
        narrows=True,
        quick_products=features.n_entries == features.n_rows * len(features.columns),
        may_rise=rise,
        may_fall=fall,
        loss_parameters=plan.loss_parameters,
        fold_means=None if folds is None else _fold_means(features, terms, folds, plan),
    )


def _column_moments(features: Features, terms: Terms, plan: Plan) -> tuple[Vector, Vector]:
    mean, variance = features.moments(terms)
    finite = np.isfinite(variance + mean**2)
    if not finite.all():
        name = plan.schema.feature_names()[features.columns[finite.argmin()]]
        raise InputError(f"feature {name} has values too large to square; rescale it below 1e150")
    # Normalising the rows leaves rounding noise in a column that should come out constant.
    variance[variance <= (_ROUNDING * mean) ** 2] = 0
    return mean, variance


def _fold_means(
    features: Features, terms: Terms, folds: NDArray[np.int32], plan: Plan
) -> Vector | None:
    is_wanted = plan.intercept and plan.loss_function.softmax
    if not is_wanted or plan.folds * len(features.columns) > _MAX_FOLD_MEANS:
        return None
    means = np.zeros((plan.folds, len(features.columns)))
    for fold in range(plan.folds):
        weights = terms.weights * (folds == fold)
        if weights.any():
            means[fold] = features.moments(terms._replace(weights=read_only(weights)))[0]
    return means.ravel()


def _target_sums(terms: Terms, plan: Plan) -> Vector:
    if plan.schema.target in ("real", "count"):
        return np.array([terms.weights @ terms.targets])
    positions = class_positions(terms.targets, plan)
    sums = np.bincount(positions, terms.weights, max(2, plan.schema.n_outputs))
    return sums[-plan.schema.n_outputs :].astype(np.float64)


def _offset_size(terms: Terms, total: float) -> float:
    sizes = np.abs(terms.offsets) * np.sqrt(terms.weights / total)
    largest = float(sizes.max())
    return largest * float(np.linalg.norm(sizes / largest)) if largest else 0.0
