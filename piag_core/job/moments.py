"""The statistics of all rows, pooled from the shards' profiles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.data.slices import row_slices
from piag_core.shard import Plan, Profile

_COLUMNS_AT_ONCE = 2**15
"""Over millions of columns, new arrays would cost more than the sums."""


@dataclass(frozen=True, eq=False)
class Moments:
    """Weighted means over all rows. `mean` and `variance` have an entry for each of `columns`."""

    weight: float
    columns: Indices
    positions: tuple[Indices, ...]
    """Where each shard's columns stand among `columns`."""
    mean: Vector
    variance: Vector
    target_mean: Vector
    offset_mean: float


def pool(profiles: Sequence[Profile], plan: Plan, used_only: bool) -> Moments:
    """Pool the profiles, over the columns that some shard uses or over all of them."""
    used = np.full(plan.schema.n_features, not used_only)
    for profile in profiles:
        used[profile.columns] = True
    columns = np.flatnonzero(used)
    rank = np.cumsum(used, dtype=np.int32) - 1
    positions = tuple(rank[profile.columns].astype(np.int64) for profile in profiles)

    weight = sum(profile.weight for profile in profiles)
    shares = np.array([profile.weight / weight for profile in profiles])
    mean, variance, covered = (np.zeros(len(columns)) for _ in range(3))
    for profile, share, at in zip(profiles, shares, positions, strict=True):
        np.add.at(mean, at, share * profile.mean)
    # Squared deviations, unlike raw second moments, survive a mean far larger than the spread.
    for profile, share, at in zip(profiles, shares, positions, strict=True):
        for some in row_slices(len(at), 1, cells=_COLUMNS_AT_ONCE):
            deviations = profile.mean[some] - mean[at[some]]
            variance[at[some]] += share * (profile.variance[some] + deviations**2)
            covered[at[some]] += share
    for some in row_slices(len(columns), 1, cells=_COLUMNS_AT_ONCE):
        squares, spread = mean[some] ** 2, variance[some]
        spread += np.maximum(sum(shares) - covered[some], 0) * squares
        spread[spread <= 1e-28 * squares] = 0.0

    offsets = np.array([profile.offset_mean for profile in profiles])[shares > 0]
    offset = plan.loss_function.mean_offset(offsets, shares[shares > 0], 1.0)
    target_mean = shares @ np.array([profile.target_mean for profile in profiles])
    return Moments(weight, columns, positions, mean, variance, target_mean, offset)
