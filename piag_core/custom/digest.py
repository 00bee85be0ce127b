"""A hash of a problem's code and of the values that the code refers to. Nothing of it is called.

A worker's fingerprint sees the components at the start alone, and the penalty not at all. The hash
errs on the side of change, which costs only a new certificate for a stored result.
"""

import hashlib
import pickle
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

from piag_core.custom.problem import CustomProblem

_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "piag", "piag_core"}
"""Their functions and classes are known by name."""


def digest(problem: CustomProblem) -> str | None:
    """None if the problem holds something that cannot be looked into, such as an open file."""
    hashed = hashlib.sha256()
    try:
        _Walker(SimpleNamespace(write=hashed.update), pickle.HIGHEST_PROTOCOL).dump(problem)
    except Exception:  # Pickling runs the user's own hooks, which may raise anything.
        return None
    return hashed.hexdigest()


class _Walker(pickle.Pickler):
    """Writes out what `pickle` would only name. The result is never loaded."""

    def reducer_override(self, value: Any) -> Any:
        # Contents go in the third place, as state, where they may refer back to their owner.
        if isinstance(value, ModuleType) and _is_library(value.__name__):
            return str, (value.__name__,)
        if isinstance(value, CodeType):
            return tuple, (), (value.co_code, value.co_consts, value.co_names)
        if isinstance(value, FunctionType) and not _is_library(value.__module__):
            return tuple, (), _function_contents(value)
        if isinstance(value, type) and not _is_library(value.__module__):
            return tuple, (), (value.__bases__, _class_contents(value))
        return NotImplemented


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _function_contents(function: FunctionType) -> object:
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    used = [function.__globals__.get(name) for name in _names(function.__code__)]
    defaults = function.__defaults__, function.__kwdefaults__
    return function.__code__, captured, used, defaults, vars(function)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _class_contents(kind: type) -> object:
    """Its methods and attributes, without the interpreter's own entries."""
    return {
        name: value
        for name, value in vars(kind).items()
        if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
    }
