"""Bins of the score that hold no row alone, wherever the master puts their edges."""

import numpy as np

from piag_core.arrays import Vector


def pooled(scores: Vector, weights: Vector, least: int) -> tuple[Vector, Vector]:
    """The mean score and the weight of each run of at least `least` rows. The scores ascend.

    Rows that tie stay in one run, so a model with few distinct scores keeps its exact curve.
    """
    scores, weights = scores[weights > 0], weights[weights > 0]
    if not len(scores):
        return scores, weights
    past_ties = np.searchsorted(scores, scores, "right").tolist()
    starts = [0]
    while (end := past_ties[min(starts[-1] + least, len(scores)) - 1]) <= len(scores) - least:
        starts.append(end)
    lengths = np.diff(starts, append=len(scores))
    lowest = np.repeat(scores[starts], lengths)
    with np.errstate(invalid="ignore"):
        above = np.where(scores == lowest, 0, scores - lowest)
        means = scores[starts] + np.add.reduceat(above, starts) / lengths
    return means, np.add.reduceat(weights, starts)
