"""The regularisers and constraints that a job can ask for."""

from dataclasses import dataclass

from piag_core.options import option, require_at_least


@dataclass(frozen=True)
class PenaltyOptions:
    l1: float = option(0.0, "The weight of the l1 norm.")
    l2: float = option(0.0, "The weight of half the squared l2 norm.")
    lower: float | None = option(None, "A lower bound on the coefficients.")
    upper: float | None = option(None, "An upper bound on the coefficients.")

    def __post_init__(self) -> None:
        require_at_least("l1", self.l1, 0)
        require_at_least("l2", self.l2, 0)

    @property
    def zeroes_unused_features(self) -> bool:
        """Whether 0 is optimal for a feature that no row has, so that it can be left out."""
        return (self.lower or 0) <= 0 <= (self.upper or 0)
