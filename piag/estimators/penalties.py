"""The parameters for penalties and constraints, which are the command line's options."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from piag.estimators.parameters import with_parameters
from piag_core.per_feature import OTHERS, PerFeature, by_name, normalise

ForEachFeature: TypeAlias = ArrayLike | Mapping[Any, float] | None

_WITHOUT_A_VALUE = {"lower": -math.inf, "upper": math.inf, "penalty_weights": 1.0, "groups": None}


@with_parameters
class Penalised:
    """All of the penalty but its l1 weight, which is given or searched for.

    Parameters
    ----------
    l2 : the weight of half the squared l2 norm.
    group_lasso : the weight of the sum of the groups' l2 norms, which keeps or drops whole groups.
    lower, upper : bounds on the coefficients: a number, one for each feature, or some by name.
    penalty_weights : a factor on each feature's penalty, given likewise; 0 leaves it free.
    groups : each feature's group number, given likewise. By default each column is a group.
    non_negative : keep every coefficient at or above 0.
    simplex : keep the coefficients non-negative, with a sum of 1.
    l1_ball, l2_ball : keep that norm of the coefficients within this radius.
    """

    l2: float = 0.0
    group_lasso: float = 0.0
    lower: ForEachFeature = None
    upper: ForEachFeature = None
    penalty_weights: ForEachFeature = None
    groups: ForEachFeature = None
    non_negative: bool = False
    simplex: bool = False
    l1_ball: float | None = None
    l2_ball: float | None = None

    @property
    def penalty(self) -> str | None:
        """Its kind in scikit-learn's words. For "l1", `SelectFromModel` keeps all but the zeros."""
        if self._has_l1 or self.group_lasso or self.l1_ball or self.simplex:
            return "elasticnet" if self.l2 else "l1"
        return "l2" if self.l2 or self.l2_ball else None

    @property
    def _has_l1(self) -> bool:
        return True

    def _penalty_options(self, names: Sequence[str]) -> dict[str, Any]:
        """`names` are those of a matrix's columns, which its job knows only by position."""
        plain = ("l2", "group_lasso", "non_negative", "simplex", "l1_ball", "l2_ball")
        return {name: getattr(self, name) for name in plain} | {
            name: _by_position(name, getattr(self, name), names) for name in _WITHOUT_A_VALUE
        }


def _by_position(parameter: str, given: ForEachFeature, names: Sequence[str]) -> PerFeature:
    default = _WITHOUT_A_VALUE[parameter]
    value = normalise(parameter, given, default)
    if not isinstance(value, dict) or not names or _counts_columns(value, names):
        return value
    numbers = by_name(parameter, value, names, names, math.nan if default is None else default)
    return tuple(None if np.isnan(number) else number for number in numbers.tolist())


def _counts_columns(value: Mapping[str, object], names: Sequence[str]) -> bool:
    """Columns that are named by numbers may be counted from 0 instead, as an array's are."""
    keys = value.keys() - {OTHERS}
    return all(map(str.isdecimal, (*names, *keys))) and keys.isdisjoint(names)
