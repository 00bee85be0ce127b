"""Which coefficients can grow, or fall, for ever without raising the loss of any of the rows."""

import numpy as np

from piag_core.arrays import Indices, Mask
from piag_core.shard import Plan
from worker_service.compute.features import Features
from worker_service.compute.sweep import Terms
from worker_service.compute.terms import class_positions

_BLOCK_ENTRIES = 2**16
"""Ordinary dense columns are all decided within the first block, so it is small."""


def harmless_directions(features: Features, terms: Terms, plan: Plan) -> tuple[Indices, Indices]:
    """The entries of a point that can rise, and those that can fall. Intercepts are left out."""
    counts = plan.schema.target == "count"
    kinds = (terms.targets > 0).astype(np.int64) if counts else class_positions(terms.targets, plan)
    seen = np.zeros((2, len(features.columns), max(2, plan.schema.n_outputs)), np.bool_)
    rises, falls = _harmless(seen, plan)
    # Each block is followed by a look at all of `seen`, which must not cost more than the block.
    step = max(
        1, int(max(_BLOCK_ENTRIES, seen.size) * features.n_rows / (features.sweep_cost or 1))
    )
    for first in range(0, features.n_rows, step):
        undecided = np.flatnonzero((rises | falls).any(axis=1))
        if not len(undecided):
            break
        block = features.rows(first, min(first + step, features.n_rows))
        if isinstance(block, np.ndarray):
            rows, among = np.nonzero(block[:, undecided])
            columns = undecided[among]
            values = block[rows, columns]
        else:
            rows = np.repeat(np.arange(block.shape[0]), np.diff(block.indptr))
            columns, values = block.indices, block.data
        rows = rows + first
        matter = (terms.weights[rows] > 0) & (values != 0)
        cells = ((values > 0) * seen.shape[1] + columns) * seen.shape[2] + kinds[rows]
        seen.ravel()[cells[matter]] = True
        rises, falls = _harmless(seen, plan)
    return np.flatnonzero(rises), np.flatnonzero(falls)


def _harmless(seen: Mask, plan: Plan) -> tuple[Mask, Mask]:
    """`seen` says which columns have a negative, and a positive, value in a row of each kind.

    A kind is a class, or whether a count is above zero.
    """
    if plan.schema.target == "count":
        hurt_by_higher, hurt_by_lower = seen[..., :1] | seen[..., 1:], seen[..., 1:]
    elif plan.schema.target == "binary":
        hurt_by_higher, hurt_by_lower = seen[..., :1], seen[..., 1:]
    else:
        hurt_by_higher, hurt_by_lower = seen.sum(axis=2, keepdims=True) > seen, seen
    return ~(hurt_by_higher[1] | hurt_by_lower[0]), ~(hurt_by_lower[1] | hurt_by_higher[0])
