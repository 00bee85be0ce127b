"""From a job's options to the penalty on its vector of coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.errors import InputError
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.constraints import L1Ball, L2Ball, Simplex
from piag_core.optim.penalties.elastic_net import ElasticNet, no_bounds
from piag_core.optim.penalties.group_lasso import GroupLasso
from piag_core.optim.penalties.options import PenaltyOptions
from piag_core.optim.penalties.partial import Partial
from piag_core.per_feature import PerFeature, by_name, in_order


@dataclass(frozen=True)
class Layout:
    """The vector holds `n_outputs` entries for each of `columns`, then the intercepts, if any."""

    n_features: int
    columns: Indices
    n_outputs: int
    intercept: bool
    feature_names: Callable[[], Sequence[str]]
    """Of all `n_features`. It is called only for options that name features."""
    table_columns: Sequence[tuple[str, int]] = ()
    """For a table, each column's or term's name and the number of features that it became."""

    @property
    def n_coefficients(self) -> int:
        return len(self.columns) * self.n_outputs

    @property
    def dimension(self) -> int:
        return self.n_coefficients + self.intercept * self.n_outputs

    def padded(self, per_column: Vector, intercept: float) -> Vector:
        """A whole vector, from a number for each of `columns` and one for the intercepts."""
        whole = np.empty((len(self.columns) + self.intercept, self.n_outputs))
        whole[: len(self.columns)], whole[len(self.columns) :] = per_column[:, None], intercept
        return whole.ravel()


def build_penalty(options: PenaltyOptions, layout: Layout, spread: Vector | None = None) -> Penalty:
    """The penalty on the whole vector; it leaves the intercepts free.

    With `spread`, one positive number for each of `layout.columns`, the regularisers apply to
    spread·x, as `--standardize` asks. Constraints always apply to x itself.
    """
    weights = _resolve("penalty-weights", options.penalty_weights, layout, 1.0)[layout.columns]
    sizes = weights if spread is None else weights * spread
    l1 = layout.padded(sizes, 0.0)
    l2 = layout.padded(sizes if spread is None else sizes * spread, 0.0)
    l1 *= options.l1
    l2 *= options.l2
    terms = ElasticNet(l1, l2, *_bounds(options, layout))
    if options.group_lasso:
        return _group_lasso(options, layout, terms, sizes)
    if not options.couplings:
        return terms
    inside = np.arange(layout.n_coefficients)
    return _beside(_constraint(options, terms.restricted(inside)), inside, terms)


def _constraint(options: PenaltyOptions, terms: ElasticNet) -> Penalty:
    if options.l1_ball:
        return L1Ball(terms, options.l1_ball)
    if options.l2_ball:
        return L2Ball(terms, options.l2_ball)
    return Simplex(terms)


def _group_lasso(
    options: PenaltyOptions, layout: Layout, terms: ElasticNet, factors: Vector
) -> Penalty:
    groups = _groups(options, layout)
    # Sizes count every feature, so the penalty does not depend on which ones the rows use.
    sizes = np.bincount(groups) * layout.n_outputs
    groups = groups[layout.columns]
    weight = layout.padded(options.group_lasso * np.sqrt(sizes[groups]) * factors, 0.0)
    inside = np.flatnonzero(weight)
    _, group = np.unique(np.repeat(groups, layout.n_outputs)[inside], return_inverse=True)
    if group.max(initial=-1) + 1 == len(inside):
        # The norm of a group of one is an l1 term.
        return ElasticNet(terms.l1 + weight, terms.l2, terms.lower, terms.upper)
    return _beside(GroupLasso(terms.restricted(inside), group, weight[inside]), inside, terms)


def _groups(options: PenaltyOptions, layout: Layout) -> Indices:
    """Each feature's group, from 0. One without a number goes with the rest of its column."""
    numbers = _resolve("groups", options.groups, layout, np.nan)
    widths = [width for _, width in layout.table_columns]
    groups = np.repeat(np.arange(len(widths) or layout.n_features), widths or 1)
    given = ~np.isnan(numbers)
    groups[given] = groups.max(initial=0) + 1 + np.unique(numbers[given], return_inverse=True)[1]
    return groups


def _beside(inner: Penalty, inside: Indices, terms: ElasticNet) -> Penalty:
    outside = np.delete(np.arange(len(terms.l1)), inside)
    return Partial(inner, inside, terms.restricted(outside)) if len(outside) else inner


def _bounds(options: PenaltyOptions, layout: Layout) -> tuple[Vector, Vector]:
    if options.lower is None and options.upper is None and not options.non_negative:
        return no_bounds(layout.dimension)
    lower = _resolve("lower", options.lower, layout, -np.inf)[layout.columns]
    upper = _resolve("upper", options.upper, layout, np.inf)[layout.columns]
    if options.non_negative:
        lower = np.maximum(lower, 0.0)
    if len(crossed := np.flatnonzero(lower > upper)):
        first = crossed[0]
        name = layout.feature_names()[layout.columns[first]]
        raise InputError(
            f"feature {name!r} has --lower {lower[first]:g}, above its --upper {upper[first]:g}"
        )
    return layout.padded(lower, -np.inf), layout.padded(upper, np.inf)


def _resolve(flag: str, value: PerFeature, layout: Layout, default: float) -> Vector:
    """An option's number for each of all the features."""
    if isinstance(value, tuple):
        return in_order(flag, value, layout.n_features, default)
    if isinstance(value, dict):
        names = layout.feature_names()
        columns = [name for name, width in layout.table_columns for _ in range(width)]
        return by_name(flag, value, names, columns or names, default)
    return np.broadcast_to(default if value is None else value, layout.n_features)
