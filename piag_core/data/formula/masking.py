"""Hiding a formula's names and quoted text from the parsers, which then see only its structure.

So a column may be called `class` or `Sepal.Length`, and a level `(20,30]`.
"""

import re

from piag_core.data.formula.expression import NAME

_HIDDEN = re.compile(
    rf"""(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?) | %in%
    | `(?P<name>[^`]+)` | "(?P<double>[^"]*)" | '(?P<single>[^']*)' | (?P<plain>{NAME.pattern})""",
    re.VERBOSE,
)
_STAND_IN = re.compile(r"_\d+_")


class Masked:
    """`text` has a stand-in such as `_3_` for each name and each quoted text."""

    def __init__(self, formula: str) -> None:
        self.names: dict[str, str] = {}
        self.quoted: dict[str, str] = {}
        self._written: dict[str, str] = {}
        # Python's ^ binds less tightly than +, and R's more.
        self.text = " ".join(_HIDDEN.sub(self._hide, formula).replace("^", "**").split())

    def restore(self, text: str) -> str:
        """A piece of `text`, as the user wrote it."""
        return _STAND_IN.sub(lambda found: self._written.get(found[0], found[0]), text)

    def _hide(self, found: re.Match[str]) -> str:
        if found.lastgroup in (None, "number"):
            return found[0]
        stand_in = f"_{len(self._written)}_"
        self._written[stand_in] = found[0]
        kind = self.names if found.lastgroup in ("name", "plain") else self.quoted
        kind[stand_in] = found[found.lastgroup or 0]
        return stand_in
