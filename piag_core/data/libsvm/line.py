"""One LIBSVM line in plain Python: the format's definition, and the source of its errors."""

import math
import re

from piag_core import limits
from piag_core.data.description import Label
from piag_core.data.spelling import INFINITE, MISSING, NUMBER, quote

_QUERY = re.compile(r"qid:[+-]?[0-9]+")
_INDEX = re.compile(r"\+?0*([0-9]+)")
_TOKEN = re.compile(r"[^\s\ufeff\x1a]+")
"""Joined files leave byte-order marks inside, and DOS tools end a file with Ctrl-Z."""


class LineError(Exception):
    """What is wrong with a line. The caller knows where the line is."""


def parse_line(line: str) -> tuple[Label | None, dict[int, float]] | None:
    """The label, if there is one, and the values by index; None for a line without a row."""
    tokens = (match[0] for match in _TOKEN.finditer(line.partition("#")[0].replace("−", "-")))
    label = None
    values: dict[int, float] = {}
    position = -1
    for position, token in enumerate(tokens):
        if position == 0 and ":" not in token:
            label = parse_label(token)
        elif not _QUERY.fullmatch(token):
            index, value = _parse_pair(token)
            if index in values:
                raise LineError(f"the index {index} occurs twice; keep one value, or their sum")
            values[index] = value
    return None if position < 0 else (label, values)


def parse_label(token: str) -> Label:
    """A finite number, or a word that starts with no digit."""
    if NUMBER.fullmatch(token) or INFINITE.fullmatch(token) or token.lower() in MISSING:
        return _parse_number(token, "the label")
    if "," in token or ";" in token:
        raise LineError(
            f"{quote(token)} is not one label: multi-label rows and decimal commas are not "
            "supported; keep one label a row, or give --format csv if this is a table"
        )
    if NUMBER.match(token) or not token.isprintable():
        raise LineError(f"the label {quote(token)} is neither a number nor a word")
    return token


def _parse_pair(token: str) -> tuple[int, float]:
    index, colon, value = token.partition(":")
    if not colon or not value:
        raise LineError(f"expected index:value and found {quote(token)}; is the line cut off?")
    digits = _INDEX.fullmatch(index)
    if digits is None:
        raise LineError(f"the index in {quote(token)} is not a whole number from 0 up")
    if len(digits[1]) > len(str(limits.MAX_FEATURES)) or int(digits[1]) > limits.MAX_FEATURES:
        raise LineError(
            f"the index {quote(index)} is past the limit of {limits.MAX_FEATURES:,} features; "
            "renumber or hash the features into a smaller range"
        )
    return int(digits[1]), _parse_number(value, f"the value at index {index}")


def _parse_number(text: str, what: str) -> float:
    if NUMBER.fullmatch(text) and math.isfinite(number := float(text)):
        return number
    advice = "write it with a decimal point" if "," in text else "correct it or remove the row"
    raise LineError(f"{what} is {quote(text)}, which is not a finite number; {advice}")
