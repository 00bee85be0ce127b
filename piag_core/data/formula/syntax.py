"""A formula as it was written, but typed. Workers and files get this, and never its text."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Literal

from piag_core import limits
from piag_core.data.formula.expression import Expression, too_deep
from piag_core.errors import InputError

Operator = Literal["variable", ".", "+", "-", "*", "/", "%in%", ":", "^"]
BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "%in%": 3, ":": 4, "^": 5}
"""R's order of precedence."""
_TIGHTEST = 6
_ARITY = {"variable": 0, ".": 0, "-": 1, "^": 1, "*": 2, "/": 2, "%in%": 2, ":": 2}


@dataclass(frozen=True)
class Variable:
    """What terms are products of: an expression, or with `C(...)` the categories of a column."""

    expression: Expression
    categorical: bool = False
    reference: str | None = None
    """The level that the others are compared with."""
    position: int | None = None
    """Of that level, from 0, unless `reference` names one."""

    def __post_init__(self) -> None:
        if self.categorical and not self.expression.is_column:
            raise InputError(f"C() takes the name of a column, not {self.expression}")

    def __str__(self) -> str:
        if not self.categorical:
            return str(self.expression)
        if self.reference is None and self.position is not None:
            return f"relevel({self.expression}, ref={self.position + 1})"
        level = self.reference if self.position is None else self.position
        return f"C({self.expression}{'' if level is None else f', Treatment({level!r})'})"

    @property
    def name(self) -> str:
        """Without the reference, whose commas no list of NAME=X could hold."""
        return f"C({self.expression})" if self.categorical else self.expression.name


@dataclass(frozen=True)
class Terms:
    """A `variable`, the `.` that stands for all other columns, or an operator on such terms.

    `+` takes any number of operands. An operand `-` takes its terms from those before it.
    """

    operator: Operator
    operands: "tuple[Terms, ...]" = ()
    variable: Variable | None = None
    power: int = 1

    def __post_init__(self) -> None:
        arity = _ARITY.get(self.operator, len(self.operands))
        if arity != len(self.operands) or (self.variable is None) == (self.operator == "variable"):
            raise InputError(f"the formula's {self.operator!r} has the wrong operands")
        if self.depth > limits.MAX_FORMULA_DEPTH:
            raise too_deep()

    @property
    def depth(self) -> int:
        return 1 + max((operand.depth for operand in self.operands), default=0)

    def variables(self) -> Iterator[Variable]:
        """All that are written, even those that are taken away."""
        if self.variable:
            yield self.variable
        for operand in self.operands:
            yield from operand.variables()

    def written(self, least_binding: int = 0) -> str:
        operator, binding = self.operator, BINDING.get(self.operator, _TIGHTEST)
        if operator == "+":
            signed = (
                each.written() if each.operator == "-" else f"+ {each.written(binding + 1)}"
                for each in self.operands
            )
            text = " ".join(signed).removeprefix("+ ") or "1"
        elif operator == "-":
            text = f"- {self.operands[0].written(binding + 1)}"
        elif operator == "^":
            text = f"{self.operands[0].written(binding + 1)}^{self.power}"
        elif self.operands:
            left, right = self.operands
            gap = " " * (operator == "%in%")
            text = f"{left.written(binding)}{gap}{operator}{gap}{right.written(binding + 1)}"
        else:
            text = str(self.variable or operator)
        return f"({text})" if binding < least_binding else text


@dataclass(frozen=True)
class Formula:
    """`response ~ terms`. Two spellings of one formula are equal, and print alike."""

    response: Expression | None
    terms: Terms
    offsets: tuple[Expression, ...] = ()
    intercept: bool = True

    def __post_init__(self) -> None:
        variables = (variable.expression for variable in self.terms.variables())
        for expression in (*self.computed.values(), *variables):
            if not expression.columns:
                raise InputError(f"{expression} names no column")

    def __str__(self) -> str:
        offsets = "".join(f" + offset({offset})" for offset in self.offsets)
        ending = "" if self.intercept else " - 1"
        return f"{self.response or ''} ~ {self.terms.written()}{offsets}{ending}".lstrip()

    @property
    def computed(self) -> dict[str, Expression]:
        """What gives each row its `label` and its `offset`, where the formula says."""
        roles = {} if self.response is None else {"label": self.response}
        if self.offsets:
            roles["offset"] = reduce(lambda *pair: Expression("+", operands=pair), self.offsets)
        return roles

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column that it names. A `.` stands for more: `expand` says which."""
        variables = (variable.expression for variable in self.terms.variables())
        expressions = (*self.computed.values(), *variables)
        return tuple(dict.fromkeys(name for each in expressions for name in each.columns))
