"""Arithmetic on the columns of one row. It is data, and can do only what is listed here."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from piag_core import limits
from piag_core.arrays import Vector
from piag_core.data.spelling import quote, spell_number
from piag_core.errors import InputError

FUNCTIONS: dict[str, np.ufunc] = {
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
}
_OPERATORS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "negative": np.negative,
    "**": np.power,
}
_OPERATIONS = FUNCTIONS | _OPERATORS
_ARITY = {"column": 0, "number": 0} | {name: each.nin for name, each in _OPERATIONS.items()}
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "negative": 3, "**": 4}
_TIGHTEST = 5
_NEEDS = dict.fromkeys(("log", "log2", "log10"), "a logarithm needs a value above 0") | {
    "log1p": "log1p needs a value above -1",
    "sqrt": "a square root needs a value from 0 up",
    "/": "the divisor is 0, or too near it",
    "**": "the power does not exist, or is too large",
}
NAME = re.compile(r"(?:[^\W\d]|\.(?=[^\W\d]))[\w.]*")
"""Of a column that needs no backquotes. R's may hold points, as `Sepal.Length` does."""


@dataclass(frozen=True)
class Expression:
    """A `column`, a `number`, or an operator or one of `FUNCTIONS` applied to `operands`."""

    operation: str
    column: str = ""
    number: float = 0.0
    operands: "tuple[Expression, ...]" = ()

    def __post_init__(self) -> None:
        if _ARITY.get(self.operation) != len(self.operands):
            raise InputError(
                f"a formula has no operation {quote(self.operation)} of {len(self.operands)} "
                "operands in this release"
            )
        if not math.isfinite(self.number):
            raise InputError("a number in the formula is not finite")
        if self.depth > limits.MAX_FORMULA_DEPTH:
            raise too_deep()

    def __str__(self) -> str:
        """As a formula has it: `x`, `log(x + 1)` or `I(x**2)`."""
        return f"I({self._written()})" if self.operation in _OPERATORS else self._written()

    @property
    def name(self) -> str:
        """As coefficients and messages have it, where a lone column needs no backquotes."""
        return self.column if self.is_column else str(self)

    @property
    def is_column(self) -> bool:
        return self.operation == "column"

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that it reads, each once."""
        inner = (column for operand in self.operands for column in operand.columns)
        return (self.column,) if self.is_column else tuple(dict.fromkeys(inner))

    @property
    def depth(self) -> int:
        return 1 + max((operand.depth for operand in self.operands), default=0)

    def respelt(self, spelling: Callable[[str], str]) -> "Expression":
        """With each column's name as `spelling` gives it."""
        if self.is_column:
            return replace(self, column=spelling(self.column))
        return replace(self, operands=tuple(each.respelt(spelling) for each in self.operands))

    def evaluate(self, columns: Mapping[str, Vector], locate: Callable[[int], str]) -> Any:
        """A value for each row, which is NaN only where a column's is. A constant gives one."""
        if not self.operands:
            return columns[self.column] if self.is_column else self.number
        operands = [operand.evaluate(columns, locate) for operand in self.operands]
        with np.errstate(all="ignore"):
            values = _OPERATIONS[self.operation](*operands)
        undefined = ~np.isfinite(values)
        for operand in operands if undefined.any() else ():
            undefined = undefined & ~np.isnan(operand)
        if undefined.any():
            place = locate(int(np.argmax(undefined))) if self.columns else "--formula"
            raise InputError(
                f"{place}: {self} has no finite value: "
                f"{_NEEDS.get(self.operation, 'it is too large')}; "
                "correct the cell, or change the formula"
            )
        return values

    def _written(self, least_binding: int = 0) -> str:
        operation, binding = self.operation, _BINDING.get(self.operation, _TIGHTEST)
        if self.is_column:
            text = self.column if NAME.fullmatch(self.column) else f"`{self.column}`"
        elif operation == "number":
            text = spell_number(self.number)
        elif operation in FUNCTIONS:
            text = f"{operation}({self.operands[0]._written()})"
        elif operation == "negative":
            text = f"-{self.operands[0]._written(binding)}"
        elif operation == "**":
            text = f"{self.operands[0]._written(binding + 1)}**{self.operands[1]._written(binding)}"
        else:
            left, right = self.operands
            text = f"{left._written(binding)} {operation} {right._written(binding + 1)}"
        return f"({text})" if binding < least_binding else text


def column(name: str) -> Expression:
    return Expression("column", name)


def too_deep() -> InputError:
    return InputError(
        f"the formula nests more than {limits.MAX_FORMULA_DEPTH} operations in one another"
    )
