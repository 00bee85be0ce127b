"""The mean row of a fit over several classes, from the shards' profiles."""

from collections.abc import Sequence

import numpy as np

from piag_core.arrays import Vector
from piag_core.job.moments import Moments
from piag_core.optim.mean_row import MeanRow
from piag_core.shard import Profile


def mean_row(
    profiles: Sequence[Profile],
    moments: Moments,
    fold: int | None,
    centre: Vector | None,
    scale: Vector,
) -> MeanRow | None:
    """Of the rows outside the fold, in the solver's variables; None if some shard does not say."""
    mean = moments.mean if fold is None else _mean_outside(profiles, moments, fold)
    if mean is None:
        return None
    values = np.append(mean if centre is None else mean - centre, 1.0)
    return MeanRow(values, scale.reshape(len(values), -1))


def _mean_outside(profiles: Sequence[Profile], moments: Moments, fold: int) -> Vector | None:
    sums, total = np.zeros_like(moments.mean), 0.0
    for profile, at in zip(profiles, moments.positions, strict=True):
        if profile.fold_means is None:
            return None
        weights = np.array(profile.fold_weights) / moments.weight
        weights[fold] = 0.0
        sums[at] += weights @ profile.fold_means.reshape(len(weights), len(at))
        total += float(weights.sum())
    return sums / total
