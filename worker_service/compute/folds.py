"""Which cross-validation fold each of a shard's rows falls in."""

import zlib

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Indices, Vector
from piag_core.errors import InputError
from piag_core.shard import Plan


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
    # The targets join the seed, so that small shards do not all favour the same folds.
    content = zlib.crc32(np.ascontiguousarray(targets, dtype="<f8").data)
    random = np.random.default_rng([seed, content])
    order = random.permutation(len(targets))
    if stratify:
        order = order[np.argsort(targets[order].astype(np.int16), kind="stable")]
    assignment = np.empty(len(targets), np.int32)
    assignment[order] = np.resize(random.permutation(folds).astype(np.int32), len(targets))
    return assignment
