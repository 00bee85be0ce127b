"""What a name or a call in a formula means. Python's parser reads it, and nothing runs it."""

import ast
from dataclasses import replace

from piag_core.data.formula.expression import FUNCTIONS, Expression, column
from piag_core.data.formula.masking import Masked
from piag_core.data.formula.syntax import Variable
from piag_core.data.spelling import spell_number
from piag_core.errors import InputError

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_CATEGORIES = ("C", "factor", "as.factor")
_TREATMENTS = ("Treatment", "contr.treatment")
_REFERENCE_KEYWORDS = ("reference", "ref", "base")
_TRUTHS = ("True", "False", "TRUE", "FALSE")
_MODULES = ("np.", "numpy.")
_KNOWN = f"{', '.join(FUNCTIONS)}, I, C, factor, relevel and offset"


class Call:
    """One operand of a formula, such as `x`, `log(x + 1)` or `C(town, Treatment('Lund'))`."""

    def __init__(self, code: str, masked: Masked) -> None:
        self._masked, self._shown = masked, masked.restore(code)
        try:
            self._root = ast.parse(code.strip(), mode="eval").body
        except (SyntaxError, ValueError, MemoryError):
            raise InputError(
                f"cannot read {self._shown}; a name that is not one word goes in `backquotes`"
            ) from None

    def offset(self) -> Expression | None:
        """What `offset(...)` holds; None for anything else."""
        is_offset = self._function(self._root) == "offset"
        return self._expression(self._argument(self._root)) if is_offset else None

    def expression(self) -> Expression:
        return self._expression(self._root)

    def variable(self) -> Variable:
        return self._variable(self._root)

    def _variable(self, node: ast.expr) -> Variable:
        function = self._function(node)
        if function not in (*_CATEGORIES, "relevel"):
            return Variable(self._expression(node))
        assert isinstance(node, ast.Call)
        choices = [*node.args[1:], *(keyword.value for keyword in node.keywords)]
        keywords = {self._masked.names.get(keyword.arg or "") for keyword in node.keywords}
        takes = {"C": 1, "relevel": 1}.get(function, 0)
        if not node.args or len(choices) > takes or keywords - {"contrast", *_REFERENCE_KEYWORDS}:
            raise self._bad_reference()
        variable = replace(self._variable(node.args[0]), categorical=True)
        if not choices:
            return variable
        if function == "relevel":
            level = self._level(choices[0])
            if isinstance(level, str):
                return replace(variable, reference=level, position=None)
            if not level.is_integer() or level < 1:
                raise self._bad_reference()
            return replace(variable, reference=None, position=int(level) - 1)
        return self._treated(variable, choices[0])

    def _treated(self, variable: Variable, node: ast.expr) -> Variable:
        """A number is a level to statsmodels if there is one, and always a position to R."""
        coding = self._function(node) or self._name(node)
        if coding in _TREATMENTS:
            if not isinstance(node, ast.Call) or not (node.args or node.keywords):
                return variable
            keywords = {self._masked.names.get(keyword.arg or "") for keyword in node.keywords}
            if len(node.args) + len(node.keywords) > 1 or keywords - {*_REFERENCE_KEYWORDS}:
                raise self._bad_reference()
            node = node.args[0] if node.args else node.keywords[0].value
        level = self._level(node)
        if isinstance(level, str):
            return replace(variable, reference=level, position=None)
        if coding != "Treatment":
            raise self._bad_reference()
        position = int(level) if level.is_integer() and abs(level) < 2**53 else None
        return replace(variable, reference=spell_number(level), position=position)

    def _level(self, node: ast.expr) -> str | float:
        if isinstance(node, ast.Name) and node.id in self._masked.quoted:
            return self._masked.quoted[node.id]
        if (name := self._name(node)) in _TRUTHS:
            return name
        is_negative = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub)
        size = node.operand if isinstance(node, ast.UnaryOp) and is_negative else node
        if not isinstance(size, ast.Constant):
            raise self._bad_reference()
        return self._expression(size).number * (-1 if is_negative else 1)

    def _expression(self, node: ast.expr) -> Expression:
        match node:
            case ast.Name() if name := self._name(node):
                return column(name)
            case ast.Constant(value=int() | float() as number):
                return Expression("number", number=float(str(number)))
            case ast.UnaryOp(op=ast.UAdd()):
                return self._expression(node.operand)
            case ast.UnaryOp(op=ast.USub()):
                return Expression("negative", operands=(self._expression(node.operand),))
            case ast.BinOp() if type(node.op) in _OPERATORS:
                operands = self._expression(node.left), self._expression(node.right)
                return Expression(_OPERATORS[type(node.op)], operands=operands)
            case ast.Call() if function := self._function(node):
                return self._applied(function, node)
        raise InputError(
            f"{self._masked.restore(ast.unparse(node))} is not allowed: an expression holds only "
            f"columns, numbers, + - * / ** and the functions {', '.join(FUNCTIONS)}"
        )

    def _applied(self, function: str, node: ast.Call) -> Expression:
        if function in FUNCTIONS:
            return Expression(function, operands=(self._expression(self._argument(node)),))
        if function == "I":
            return self._expression(self._argument(node))
        if function == "Q":
            name = self._argument(node)
            if isinstance(name, ast.Name) and self._masked.quoted.get(name.id):
                return column(self._masked.quoted[name.id])
            raise InputError(f"{self._shown}: Q() takes a column's name in quotes")
        if function in (*_CATEGORIES, "relevel", "offset"):
            raise InputError(f"{self._shown}: {function}() cannot be used in this place")
        raise InputError(f"the function {function}() is not allowed; there are {_KNOWN}")

    def _argument(self, node: ast.expr) -> ast.expr:
        assert isinstance(node, ast.Call)
        if len(node.args) != 1 or node.keywords:
            raise InputError(f"{self._shown}: {self._function(node)}() takes one argument")
        return node.args[0]

    def _name(self, node: ast.expr) -> str:
        return self._masked.names.get(node.id, "") if isinstance(node, ast.Name) else ""

    def _function(self, node: ast.expr) -> str:
        name = self._name(node.func) if isinstance(node, ast.Call) else ""
        bare = name.partition(".")[2] if name.startswith(_MODULES) else name
        return bare if bare in FUNCTIONS else name

    def _bad_reference(self) -> InputError:
        return InputError(
            f"{self._shown} is not allowed: categories have treatment contrasts, and the only "
            "choice is the reference, as in C(x, Treatment('level')) or relevel(x, ref='level')"
        )
