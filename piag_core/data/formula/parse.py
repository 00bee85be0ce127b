"""From a formula's text to a `Formula`. Only this module needs formulaic, and no worker does."""

import re
from collections.abc import Iterator
from typing import Any

from formulaic.errors import FormulaicError
from formulaic.parser.algos import tokenize, tokens_to_ast
from formulaic.parser.types import ASTNode, Operator, OperatorResolver, Token

from piag_core.data.formula.calls import Call
from piag_core.data.formula.expression import Expression, too_deep
from piag_core.data.formula.masking import Masked
from piag_core.data.formula.syntax import BINDING, Formula, Terms
from piag_core.errors import InputError

_SYMBOLS = {"in": "%in%", "**": "^"}
"""R's spelling of the operators that formulaic's tokens spell otherwise."""
_ONE_OPERATOR = re.compile(r"[+-]+|\*\*|\w+|.")
_EXAMPLE = "such as 'y ~ a + b'"


def parse_formula(text: str) -> Formula:
    """Raises `InputError`, which names whatever is not in the fixed set of terms."""
    masked = Masked(text)
    for mark in sorted(set(masked.text) & set("`'\"")):
        raise InputError(f"a {mark} opens and does not close, or holds nothing")
    if masked.text.count("~") != 1:
        raise InputError(f"a formula has one ~, {_EXAMPLE}")
    try:
        left, right = (_tree(side) for side in masked.text.split("~"))
        if right is None:
            raise InputError(f"a formula needs terms after its ~, {_EXAMPLE}")
        return _Reader(masked).formula(left, right)
    except FormulaicError as error:
        raise InputError(masked.restore(str(error).partition("\n")[0])) from None
    except RecursionError:
        raise too_deep() from None


class _Operators(OperatorResolver):  # type: ignore[misc]
    """Those of R, with its precedence."""

    @property
    def operators(self) -> list[Operator]:
        spelt = {symbol: token for token, symbol in _SYMBOLS.items()}
        infix = [
            Operator(spelt.get(symbol, symbol), arity=2, precedence=binding, associativity="left")
            for symbol, binding in BINDING.items()
        ]
        signs = [
            Operator(
                sign, arity=1, precedence=BINDING[sign], associativity="right", fixity="prefix"
            )
            for sign in "+-"
        ]
        return infix + signs


def _tree(side: str) -> Any:
    return tokens_to_ast(_tokens(side), _Operators())


def _tokens(side: str) -> Iterator[Token]:
    """The tokeniser joins operators that follow one another. Signs, as in `a + -1`, make one."""
    for token in tokenize(side):
        if token.kind is not Token.Kind.OPERATOR:
            yield token
            continue
        for symbol in _ONE_OPERATOR.findall(token.token):
            sign = "+-"[symbol.count("-") % 2]
            yield Token(sign if symbol[0] in "+-" else symbol, kind="operator")


class _Reader:
    def __init__(self, masked: Masked) -> None:
        self._masked = masked
        self._offsets: list[Expression] = []
        self._intercept = True

    def formula(self, left: Any, right: Any) -> Formula:
        if isinstance(left, ASTNode):
            raise InputError("the response is one column or one expression, such as I(a / b)")
        response = None if left is None else Call(left.token, self._masked).expression()
        terms = self._sum(right, adds=True)
        return Formula(response, terms, tuple(dict.fromkeys(self._offsets)), self._intercept)

    def _sum(self, node: Any, adds: bool | None) -> Terms:
        """`adds` says whether the formula adds this sum or takes it away; None within a product."""
        operands = []
        for is_plus, summand in _summands(node):
            added = None if adds is None else adds == is_plus
            if added is None or not self._is_set_apart(summand, added):
                terms = self._terms(summand, added)
                operands.append(terms if is_plus else Terms("-", (terms,)))
        return Terms("+", tuple(operands))

    def _is_set_apart(self, node: Any, is_added: bool) -> bool:
        """Take note of the intercept or an offset, which are no terms."""
        if isinstance(node, ASTNode) or node.token == ".":
            return False
        if node.token in ("0", "1"):
            self._intercept = (node.token == "1") == is_added
            return True
        offset = Call(node.token, self._masked).offset() if is_added else None
        self._offsets += [offset] if offset else []
        return offset is not None

    def _terms(self, node: Any, adds: bool | None = None) -> Terms:
        if not isinstance(node, ASTNode):
            return self._operand(node)
        symbol: Any = _SYMBOLS.get(node.operator.symbol, node.operator.symbol)
        if symbol in ("+", "-"):
            return self._sum(node, adds)
        left, right = node.args
        if symbol != "^":
            return Terms(symbol, (self._terms(left), self._terms(right)))
        if not isinstance(right, Token) or not re.fullmatch(r"[1-9][0-9]{0,5}", right.token):
            raise InputError("^ crosses terms, and takes a whole number; a power is I(x**0.5)")
        base = self._terms(left)
        if base.variable:
            raise InputError(
                f"{base.variable}^{right.token} would only cross it with itself; "
                f"a power is I({base.variable}**{right.token})"
            )
        return Terms("^", (base,), power=int(right.token))

    def _operand(self, token: Token) -> Terms:
        if token.token == ".":
            return Terms(".")
        if token.kind is Token.Kind.VALUE:
            raise InputError(
                f"the number {token.token} is no term: 0 and 1 may be added or taken away, "
                "arithmetic goes in I(...), and a column's name in `backquotes`"
            )
        return Terms("variable", variable=Call(token.token, self._masked).variable())


def _summands(node: Any) -> list[tuple[bool, Any]]:
    """Each with whether its sign is +. A long sum is a deep tree, so this takes no recursion."""
    summands = []
    while isinstance(node, ASTNode) and node.operator.symbol in ("+", "-"):
        *before, last = node.args
        summands.append((node.operator.symbol == "+", last))
        if not before:
            return summands[::-1]
        (node,) = before
    return [(True, node), *reversed(summands)]
