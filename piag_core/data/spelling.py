"""How numbers, missing values and names are written in files, and in messages about them."""

import re
import unicodedata
from collections.abc import Sequence

NUMBER = re.compile(r"[+-]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+", re.ASCII)
"""Stricter than `float`, which also takes `1_000`, `nan` and the digits of other scripts."""

INFINITE = re.compile(r"[+-]?inf(?:inity)?", re.IGNORECASE)
MISSING = frozenset({"", "?", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "\\n"})
"""In lower case. `None` and `unknown` are absent, being common names of real categories."""

_LONGEST_QUOTE = 60
_MAX_WARNINGS = 20


def name_key(name: str) -> str:
    """What two spellings of a column's name share: letter case and spaces are forgiven."""
    return composed("".join(name.split()).casefold())


def composed(text: str) -> str:
    """With each accent as a keyboard types it. Some programs store it apart from its letter."""
    return unicodedata.normalize("NFC", text)


def spell_number(number: float) -> str:
    """As the user would write it: `1`, not `1.0`."""
    return repr(float(number)).removesuffix(".0")


def quote(text: str) -> str:
    """The user's text for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def quote_some(texts: Sequence[str], most: int = 8) -> str:
    """The first few of `texts`, for a message."""
    shown = ", ".join(map(quote, texts[:most]))
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def first_warnings(warnings: list[str]) -> list[str]:
    """Past a screenful, the rest are only counted."""
    if (rest := len(warnings) - _MAX_WARNINGS) <= 0:
        return warnings
    return [*warnings[:_MAX_WARNINGS], f"and {rest:,} more warnings"]
