"""Writes the public names, with their docstrings, into docs/api.md."""

import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType

from sphinx.application import Sphinx

_MARK = "<!-- The site lists the names here. -->"
_NO_MEMBERS_IN_CONTENTS = "---\ntocdepth: 3\n---\n"
_MODULES = ("piag", "piag.penalties", "piag.distances", "piag.simulator", "piag.spark")
_RESULTS = (
    "piag.remote.connection.Connection",
    "piag.remote.connection.ClusterData",
    "piag.estimators.path.FittedPath",
    "piag_core.model.coefficient_table.CoefficientTable",
)
"""Classes that users are handed, and never import."""


def _is_ours(thing: object) -> bool:
    thing = getattr(thing, "fget", None) or getattr(thing, "func", thing)
    return getattr(thing, "__module__", "").startswith("piag")


def _entry(path: str, thing: object) -> str:
    if not inspect.isclass(thing):
        return f".. autofunction:: {path}"
    # What scikit-learn and Spark add to their subclasses is in their own manuals.
    members = [
        name
        for name, member in inspect.getmembers(thing, inspect.isroutine)
        + inspect.getmembers(thing, lambda each: isinstance(each, property))
        if not name.startswith("_") and _is_ours(member)
    ]
    options = f"\n   :members: {', '.join(members)}\n   :undoc-members:" if members else ""
    return f".. autoclass:: {path}{options}"


def _public(module: ModuleType) -> Iterator[str]:
    for name in dir(module):
        thing = None if name.startswith("_") else getattr(module, name)
        if callable(thing) and _is_ours(thing):
            yield _entry(f"{module.__name__}.{name}", thing)


def _sections() -> Iterator[tuple[str, list[str]]]:
    for name in _MODULES:
        yield name, list(_public(import_module(name)))
    homes = (path.rpartition(".") for path in _RESULTS)
    classes = (getattr(import_module(module), name) for module, _, name in homes)
    yield "What calls return", list(map(_entry, _RESULTS, classes))


def _fill_in(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "docs/api":
        before, after = source[0].split(_MARK)
        sections = (
            f"## {title}\n\n```{{eval-rst}}\n" + "\n\n".join(entries) + "\n```\n\n"
            for title, entries in _sections()
        )
        source[0] = _NO_MEMBERS_IN_CONTENTS + before + "".join(sections) + after


def _as_rst(app: Sphinx, what: str, name: str, thing, options, lines: list[str]) -> None:
    """Docstrings are plain text with backticks, and lists of `name : meaning` under a heading."""
    text = re.sub(r"(`[^`]+`)(\w?)|([|*])", _escaped, "\n".join(lines))
    text = re.sub(r"(?m)^(\w+)\n-+$", r".. rubric:: \1\n", text)
    text = re.sub(r"(?m)^(\w+(?:, \w+)*) : ", r"`\1`\n    ", text)
    lines[:] = text.split("\n")


def _escaped(match: re.Match[str]) -> str:
    """|x| is no markup, and `tol`² needs a break after its backtick."""
    code, suffix, sign = match.groups()
    if sign:
        return f"\\{sign}"
    return f"{code}\\ {suffix}" if suffix else code


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fill_in)
    app.connect("autodoc-process-docstring", _as_rst)
