"""Which cross-validation fold each of a shard's rows falls in."""

import zlib
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Indices, Vector
from piag_core.data.dataset import Dataset
from piag_core.errors import InputError
from piag_core.shard import Plan
from worker_service.compute.layout import ArrangedRows
from worker_service.compute.terms import class_positions


def planned_folds(targets: Vector, plan: Plan, given: Indices | None) -> NDArray[np.int32]:
    """The folds that the caller gave, or else those that the plan's seed draws."""
    if given is None:
        classifies = plan.schema.target in ("binary", "classes")
        return assign_folds(targets, plan.folds, plan.seed, stratify=classifies)
    if given.shape != targets.shape or not np.isin(given, range(plan.folds)).all():
        raise InputError(f"each of the {len(targets)} rows needs a fold from 0 to {plan.folds - 1}")
    return given.astype(np.int32)


def assign_folds(targets: Vector, folds: int, seed: int, *, stratify: bool) -> NDArray[np.int32]:
    """Each row's fold, given the targets as a `Dataset` codes them.

    The folds' sizes differ by at most one row, and with `stratify` so do their shares of a class.
    """
    random = _generator(targets, seed)
    order = random.permutation(len(targets))
    if stratify:
        order = order[np.argsort(targets[order].astype(np.int16), kind="stable")]
    assignment = np.empty(len(targets), np.int32)
    assignment[order] = np.resize(random.permutation(folds).astype(np.int32), len(targets))
    return assignment


def continue_deal(dataset: Dataset | ArrangedRows, plan: Plan, fingerprint: str) -> Indices | None:
    """Each row's fold, if the plan has a deal for the shard with this fingerprint."""
    deal = next((deal for deal in plan.deals if deal.fingerprint == fingerprint), None)
    if deal is None:
        return None
    classes = class_positions(dataset.targets, plan)
    order = _generator(dataset.targets, plan.seed).permutation(len(classes))
    if dataset.weights is not None:
        order = order[dataset.weights[order] > 0]
    order = order[np.argsort(classes[order], kind="stable")]
    dealt = classes[order]
    turn = np.arange(len(order)) - np.searchsorted(dealt, dealt)
    assignment = np.zeros(len(classes), np.int64)
    assignment[order] = (np.array(deal.starts)[dealt] + turn) % plan.folds
    return assignment


def deal_in_order(rows: ArrangedRows, plan: Plan, fingerprint: str, order: Indices) -> Indices:
    """Each row's fold, as if the rows had come in this order."""
    weights = None if rows.weights is None else rows.weights[order]
    listed = replace(rows, targets=rows.targets[order], weights=weights)
    folds = np.empty(len(order), np.int64)
    folds[order] = planned_folds(listed.targets, plan, continue_deal(listed, plan, fingerprint))
    return folds


def _generator(targets: Vector, seed: int) -> np.random.Generator:
    # The targets join the seed, so that small shards do not all favour the same folds.
    content = zlib.crc32(np.ascontiguousarray(targets, dtype="<f8").data)
    return np.random.default_rng([seed, content])
