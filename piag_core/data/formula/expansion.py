"""Multiplying a formula out into its list of terms, by the rules of R's `terms`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeAlias

from piag_core import limits
from piag_core.data.formula.expression import column
from piag_core.data.formula.syntax import Formula, Terms, Variable
from piag_core.data.spelling import name_key
from piag_core.errors import InputError

_Product: TypeAlias = frozenset[int]
"""Variables, numbered in the order in which they first appear."""


def expand(
    formula: Formula, columns: Sequence[str], reserved: Iterable[str] = ()
) -> list[tuple[Variable, ...]]:
    """Each term's variables, spelt as `columns` are: main effects first, then pairs, and so on.

    A `.` stands for the columns that are neither `reserved` nor in the response.
    """
    response = formula.response
    taken = {name_key(name) for name in (*reserved, *(response.columns if response else ()))}
    algebra = _Algebra(columns, [name for name in columns if name_key(name) not in taken])
    products = sorted(algebra.products(formula.terms), key=len)
    variables = list(algebra.numbers)
    terms = [tuple(variables[at] for at in sorted(product)) for product in products]
    by_name: dict[str, Variable] = {}
    for variable in (variable for term in terms for variable in term):
        if by_name.setdefault(variable.name, variable) != variable:
            raise InputError(
                f"--formula has both {by_name[variable.name]} and {variable}; "
                "write it alike in every term"
            )
        if response and variable.expression == response.respelt(algebra.spelling):
            raise InputError(f"--formula has its response {response} on the right of ~ too")
    return terms


class _Algebra:
    def __init__(self, columns: Sequence[str], dot: Sequence[str]) -> None:
        self._spellings = {name_key(name): name for name in columns}
        self._dot = dot
        self.numbers: dict[Variable, int] = {}

    def spelling(self, name: str) -> str:
        return self._spellings.setdefault(name_key(name), name)

    def products(self, terms: Terms) -> list[_Product]:
        """Each once, in R's order."""
        if terms.variable:
            expression = terms.variable.expression.respelt(self.spelling)
            return [self._alone(replace(terms.variable, expression=expression))]
        if terms.operator == ".":
            return [self._alone(Variable(column(name))) for name in self._dot]
        if terms.operator in ("+", "-"):
            return self._sum(terms.operands if terms.operator == "+" else [terms])
        if terms.operator == "^":
            return _power(self.products(terms.operands[0]), terms.power)
        left, right = map(self.products, terms.operands)
        if terms.operator == ":":
            return _crossed(left, right)
        if terms.operator == "*":
            return _distinct([*left, *right, *_crossed(left, right)])
        if terms.operator == "/":
            return _distinct([*left, *_crossed([frozenset().union(*left)], right)])
        return _crossed(left, [frozenset().union(*right)])

    def _alone(self, variable: Variable) -> _Product:
        return frozenset([self.numbers.setdefault(variable, len(self.numbers))])

    def _sum(self, operands: Sequence[Terms]) -> list[_Product]:
        found: dict[_Product, None] = {}
        for operand in operands:
            if operand.operator == "-":
                for product in self.products(operand.operands[0]):
                    found.pop(product, None)
            else:
                found |= dict.fromkeys(self.products(operand))
        return list(found)


def _power(base: list[_Product], power: int) -> list[_Product]:
    products = base
    for _ in range(min(power, len(base)) - 1):
        products = _crossed(base, products)
    return products


def _crossed(left: Sequence[_Product], right: Sequence[_Product]) -> list[_Product]:
    if len(left) * len(right) > limits.MAX_INTERACTIONS:
        raise InputError(
            f"--formula crosses {len(left):,} terms with {len(right):,}; the limit is "
            f"{limits.MAX_INTERACTIONS:,} pairs"
        )
    return _distinct(first | second for first in left for second in right)


def _distinct(products: Iterable[_Product]) -> list[_Product]:
    return list(dict.fromkeys(products))
