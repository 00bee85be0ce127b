"""Coefficients that have no finite optimum, such as that of a category without events."""

from collections.abc import Sequence

import numpy as np

from piag_core.arrays import Indices
from piag_core.data.spelling import quote_some
from piag_core.job.spec import JobSpec
from piag_core.optim.penalties.build import Layout, build_penalty
from piag_core.optim.penalties.options import PenaltyOptions
from piag_core.per_feature import numbers_in
from piag_core.shard import Profile


def may_run_away(spec: JobSpec) -> bool:
    """Whether the loss allows it, and some coefficient may be unpenalised in some fit."""
    penalty, loss = spec.penalty, spec.loss_function
    # Only a class or a count of zero is fitted best by an infinite score.
    if not loss.exponential or loss.target == "real":
        return False
    if penalty.simplex or penalty.l1_ball or penalty.l2_ball:
        return False
    penalised = penalty.l2 or penalty.group_lasso or min(spec.l1_range)
    return not penalised or 0 in numbers_in(penalty.penalty_weights)


def runaway_features(
    profiles: Sequence[Profile], penalty: PenaltyOptions, layout: Layout
) -> Indices:
    """The features with a coefficient that, moved alone for ever, only lowers the objective.

    Empty unless every shard has reported its harmless directions.
    """
    shape = len(layout.columns), layout.n_outputs
    harmless = np.ones((2, *shape), np.bool_)
    for profile in profiles:
        if profile.may_rise is None or profile.may_fall is None:
            return np.empty(0, np.int64)
        own = np.zeros((2, len(profile.columns) * layout.n_outputs), np.bool_)
        own[0, profile.may_rise] = own[1, profile.may_fall] = True
        at = np.searchsorted(layout.columns, profile.columns)
        harmless[:, at] &= own.reshape(2, len(at), layout.n_outputs)
    rises, falls = harmless.reshape(2, -1)
    # A row that one direction harms is helped by the other. If neither harms, no row has a value.
    direction = np.zeros(layout.dimension)
    direction[: layout.n_coefficients] = np.subtract(rises, falls, dtype=np.float64)
    outline = build_penalty(penalty, layout).outline()
    assert outline is not None
    runs = outline.unopposed(direction)[: layout.n_coefficients]
    features: Indices = layout.columns[runs.reshape(shape).any(axis=1)]
    return features


def runaway_warning(names: Sequence[str]) -> str:
    """About the features of these names, however they were found."""
    subject = "coefficients of {} have" if len(names) > 1 else "coefficient of {} has"
    return (
        f"the {subject.format(quote_some(names))} no finite optimum, as with a category that has "
        "no events: the loss keeps falling on the way to infinity, so the size shown says only "
        "where the fit stopped; add --l2 or --l1, or merge or drop such columns"
    )
