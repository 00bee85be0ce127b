"""Finding the problem that `--problem MODULE:NAME` names."""

import sys
import traceback
from importlib import import_module
from pathlib import Path

from piag_core.custom.problem import CustomProblem
from piag_core.errors import InputError


def load_problem(reference: str) -> CustomProblem:
    """Import a `CustomProblem`, or a function that returns one, from here or the Python path."""
    module, _, name = reference.partition(":")
    if module.endswith(".py") or not all(p.isidentifier() for p in (*module.split("."), name)):
        raise InputError(
            f"--problem is MODULE:NAME, such as toy:problem for `problem` in toy.py; "
            f"got {reference!r}"
        )
    # Last, so that a file in this folder cannot stand in for an installed package.
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        found = getattr(import_module(module), name)
        problem = found() if callable(found) else found
    except Exception as error:
        raise InputError(f"cannot load --problem {reference}: {describe_error(error)}") from error
    if not isinstance(problem, CustomProblem):
        raise InputError(
            f"--problem {reference} gives a {type(problem).__name__}, not a piag.CustomProblem"
        )
    return problem


def describe_error(error: Exception) -> str:
    """An error from the user's code in one line, with the place where that code raised it."""
    text = f"{type(error).__name__}: {error}"
    ours = (str(Path(__file__).parents[1]), str(Path(traceback.__file__).parent), "<")
    for frame in traceback.extract_tb(error.__traceback__):
        if not frame.filename.startswith(ours):
            return f"{text} ({frame.filename}, line {frame.lineno})"
    return text
