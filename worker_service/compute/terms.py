"""Each row's target, weight, offset and scale under a plan."""

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.data.dataset import Dataset
from piag_core.errors import InputError
from piag_core.shard import Plan
from worker_service.compute.features import Features
from worker_service.compute.jit import read_only
from worker_service.compute.layout import ArrangedRows
from worker_service.compute.losses import compiled_loss
from worker_service.compute.memo import Memo
from worker_service.compute.sweep import Terms


def build_terms(
    dataset: Dataset | ArrangedRows, features: Features, plan: Plan, memo: Memo | None = None
) -> Terms:
    weights = np.ones(features.n_rows) if dataset.weights is None else dataset.weights
    if plan.class_weights:
        weights = weights * np.array(plan.class_weights)[class_positions(dataset.targets, plan)]
    offsets = np.empty(0) if dataset.offsets is None else dataset.offsets
    scales = np.empty(0)
    if plan.normalize_rows:
        memo = memo or Memo()
        scales = memo.get("scales", weighting(plan), lambda: _inverse_norms(features, weights))
    (parameter,) = plan.loss_function.parameters.values() or [0.0]
    return Terms(
        loss_address=compiled_loss(plan.loss).address,
        targets=_for_kernels(dataset.targets),
        weights=_for_kernels(weights),
        offsets=_for_kernels(offsets),
        scales=_for_kernels(scales),
        huber_delta=float(parameter),
    )


def weighting(plan: Plan) -> object:
    """Equal for plans that give each row the same weight and the same scale."""
    classes = plan.schema.classes if plan.class_weights else ()
    return classes, plan.class_weights, plan.normalize_rows


def class_positions(targets: Vector, plan: Plan) -> Indices:
    """Where each row's class stands in the schema."""
    return (targets > 0 if plan.schema.target == "binary" else targets).astype(np.int64)


def _for_kernels(array: Vector) -> Vector:
    return read_only(np.require(array, np.float64, ["C", "A"]))


def _inverse_norms(features: Features, weights: Vector) -> Vector:
    """The factors that normalise the rows, which themselves stay as they are. A zero row gets 1."""
    norms = np.sqrt(features.sum_squares())
    overflowed = np.isinf(norms) & (weights > 0)
    if overflowed.any():
        raise InputError(
            f"row {overflowed.argmax() + 1} of the shard has values too large to square; "
            "rescale the features to below 1e150"
        )
    return 1 / np.where(norms > 0, norms, 1.0)
