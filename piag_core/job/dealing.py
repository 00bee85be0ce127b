"""Dealing the folds across shards, where each shard on its own could lose a rare class."""

import math
from collections.abc import Mapping

import numpy as np

from piag_core.data.description import Description, Label
from piag_core.errors import InputError
from piag_core.job.spec import SelectionOptions
from piag_core.shard import Deal


def plan_deals(
    descriptions: Mapping[str, Description], classes: tuple[Label, ...], selection: SelectionOptions
) -> tuple[Deal, ...]:
    """One deal that runs through every class and shard, so that a class's rows part ways.

    Empty if the shards' own deals are sure to leave every class in every training set.
    """
    folds = selection.cv
    if not folds or not classes:
        return ()
    position_of = {label: position for position, label in enumerate(classes)}
    names = sorted(descriptions)
    weighted = np.zeros((len(names), len(classes)), np.int64)
    spread = np.zeros(len(classes), np.bool_)
    for shard, name in enumerate(names):
        for count in descriptions[name].labels:
            if count.weighted_rows is None:
                return ()  # An older worker, which would not follow the deal.
            position = position_of[count.label]
            weighted[shard, position] = count.weighted_rows
            spread[position] |= count.weighted_rows > math.ceil(count.rows / folds)
    totals = weighted.sum(axis=0)
    if len(classes) == 2 and totals.min() == 1:
        raise InputError(
            f"the class {classes[totals.argmin()]!r} has a single row with a weight, so one fold "
            "of --cv would be fitted without it; add more of its class"
        )
    if (spread | (totals < 2)).all():
        return ()
    order = np.random.default_rng(selection.seed).permutation(len(names))
    turns = weighted[order].T
    starts = ((np.cumsum(turns).reshape(turns.shape) - turns) % folds).T
    return tuple(
        Deal(names[shard], descriptions[names[shard]].fingerprint, tuple(own.tolist()))
        for shard, own in zip(order, starts, strict=True)
    )
