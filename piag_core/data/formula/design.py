"""A formula's terms once the shards' levels are pooled. The plan and the model file hold these."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import TypeAlias

from piag_core.data.formula.expression import Expression

Levels: TypeAlias = Mapping[str, tuple[str, ...] | None]
"""Of each column, by name; None for a column of numbers."""


@dataclass(frozen=True)
class Factor:
    """One variable of a term: a number, or an indicator for each level of a column."""

    name: str
    expression: Expression
    categorical: bool = False
    reference: str | None = None
    """The level that has no indicator. None if all have one."""

    def levels(self, levels: Levels) -> list[str]:
        """Those that have an indicator, in order."""
        return [level for level in levels[self.expression.column] or () if level != self.reference]

    def names(self, levels: Levels) -> list[str]:
        """As statsmodels has them: `[T.x]` is compared with the reference, and `[x]` is not."""
        if not self.categorical:
            return [self.name]
        mark = "" if self.reference is None else "T."
        return [f"{self.name}[{mark}{level}]" for level in self.levels(levels)]


@dataclass(frozen=True)
class Term:
    """A feature for each combination of its factors' indicators, the first varying fastest."""

    factors: tuple[Factor, ...]

    @property
    def name(self) -> str:
        return ":".join(factor.name for factor in self.factors)

    def width(self, levels: Levels) -> int:
        return math.prod(len(each.levels(levels)) for each in self.factors if each.categorical)

    def feature_names(self, levels: Levels) -> Iterator[str]:
        for names in product(*(factor.names(levels) for factor in reversed(self.factors))):
            yield ":".join(reversed(names))


@dataclass(frozen=True)
class Design:
    """The features are those of each term in turn."""

    terms: tuple[Term, ...]

    def fits(self, levels: Levels) -> bool:
        """Whether the terms make sense for these columns. A peer or a file may hold any."""
        factors = {factor for term in self.terms for factor in term.factors}
        return all(term.factors for term in self.terms) and all(_fits(f, levels) for f in factors)


def _fits(factor: Factor, levels: Levels) -> bool:
    columns = factor.expression.columns
    if not columns or any(name not in levels for name in columns):
        return False
    if not factor.categorical:
        return factor.reference is None
    held = levels[columns[0]]
    return factor.expression.is_column and held is not None and factor.reference in (None, *held)
