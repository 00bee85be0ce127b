"""The regularisers and constraints that a job can ask for."""

import math
from dataclasses import dataclass
from typing import Any

from piag_core.errors import InputError
from piag_core.options import option, require_at_least, require_positive
from piag_core.per_feature import METAVAR, PerFeature, normalise, numbers_in, parse_per_feature

_PER_FEATURE: dict[str, Any] = {"metavar": METAVAR, "parse": parse_per_feature}


@dataclass(frozen=True)
class PenaltyOptions:
    """The term h. From Python, a per-feature option may be any sequence, array or mapping."""

    l1: float = option(0.0, "The weight of the l1 norm.")
    l2: float = option(0.0, "The weight of half the squared l2 norm.")
    lower: PerFeature = option(
        None, "A lower bound on the coefficients, or on each.", **_PER_FEATURE
    )
    upper: PerFeature = option(
        None, "An upper bound on the coefficients, or on each.", **_PER_FEATURE
    )
    non_negative: bool = option(False, "Keep every coefficient at or above 0.")
    simplex: bool = option(False, "Keep the coefficients non-negative, with a sum of 1.")
    l1_ball: float | None = option(None, "Keep the l1 norm within this.", metavar="RADIUS")
    l2_ball: float | None = option(None, "Keep the l2 norm within this.", metavar="RADIUS")
    penalty_weights: PerFeature = option(
        None, "A factor on each feature's penalty; 0 for none.", **_PER_FEATURE
    )
    group_lasso: float = option(0.0, "The weight of the sum of the groups' l2 norms.")
    groups: PerFeature = option(
        None, "Each feature's group number. Default: one for each column.", **_PER_FEATURE
    )

    def __post_init__(self) -> None:
        absent = {"lower": -math.inf, "upper": math.inf, "penalty_weights": None, "groups": None}
        for name, infinity in absent.items():
            value = normalise(name.replace("_", "-"), getattr(self, name), infinity)
            object.__setattr__(self, name, value)
        require_at_least("l1", self.l1, 0)
        require_at_least("l2", self.l2, 0)
        require_at_least("group-lasso", self.group_lasso, 0)
        require_at_least("penalty-weights", min(numbers_in(self.penalty_weights), default=0), 0)
        require_positive("l1-ball", self.l1_ball)
        require_positive("l2-ball", self.l2_ball)
        if self.groups is not None and not self.group_lasso:
            raise InputError("--groups has no effect without a weight; add --group-lasso X")
        self._require_room()
        self._require_exact_step()

    @property
    def couplings(self) -> list[str]:
        """The flags that tie coefficients to one another. Without any, h is an `ElasticNet`."""
        given = {
            "--simplex": self.simplex,
            "--l1-ball": self.l1_ball,
            "--l2-ball": self.l2_ball,
            "--group-lasso": self.group_lasso,
        }
        return [flag for flag, value in given.items() if value]

    @property
    def zeroes_unused_features(self) -> bool:
        """Whether 0 is optimal for a feature that no row has, so that it can be left out."""
        highest_lower = max(numbers_in(self.lower), default=0)
        lowest_upper = min(numbers_in(self.upper), default=0)
        return highest_lower <= 0 <= lowest_upper and not self.simplex

    def _require_room(self) -> None:
        """Refuse bounds that cross, as far as that shows before the features are known."""
        floors, ceilings = numbers_in(self.lower), numbers_in(self.upper)
        floor, ceiling = max(floors, default=-math.inf), min(ceilings, default=math.inf)
        if ceiling < 0 and (self.non_negative or self.simplex):
            flag = "--simplex" if self.simplex else "--non-negative"
            raise InputError(f"{flag} leaves no room below --upper {ceiling:g}")
        if floor > ceiling and (isinstance(self.lower, float) or isinstance(self.upper, float)):
            raise InputError(f"--lower {floor:g} is above --upper {ceiling:g}")

    def _require_exact_step(self) -> None:
        if len(flags := self.couplings) > 1:
            raise InputError(
                f"{flags[0]} with {flags[1]} has no exact proximal step, because each ties the "
                "coefficients together in its own way; keep one of them"
            )
        if self.group_lasso and any(numbers_in(self.lower) + numbers_in(self.upper)):
            raise InputError(
                "--group-lasso has no exact proximal step here with a bound other than 0, because "
                "clipping a group changes how far it must shrink; bounds of 0 do work"
            )
