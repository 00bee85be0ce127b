"""What the text of one cell means: a number, a word, or nothing."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from piag_core.data.levels import level_of as level_of
from piag_core.data.spelling import INFINITE, MISSING, NUMBER

_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,'’\s]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.'’\s]\d{3})+(?:,\d*)?"),
}
_SEPARATORS = {".": re.compile(r"[,'’\s]"), ",": re.compile(r"[.'’\s]")}
_DIGITS = r"(?:\d{1,3}(?:[,.'’\s]\d{3})+|\d+)(?:[.,]\d+)?(?:[eE][+-]?\d+)?"
_DECORATED = re.compile(rf"\(?[+-]?[$€£¥]?\s?[+-]?{_DIGITS}\s?[%$€£¥]?\)?-?")
_PANDAS_DURATION = re.compile(
    r"(?P<days>-?\d+) days?"
    r"(?:,? \+?(?P<hours>\d\d?):(?P<minutes>\d\d):(?P<seconds>\d\d(?:\.\d+)?))?"
)
_ISO_DURATION = re.compile(
    r"P(?=.*\d)(?:(?P<days>-?\d+)D)?"
    r"(?:T(?:(?P<hours>\d+)H)?(?:(?P<minutes>\d+)M)?(?:(?P<seconds>\d+(?:\.\d+)?)S)?)?"
)
_SECONDS = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1}


def trim(cell: str) -> str:
    """Without the spaces around it, and the quotes that a space before them has left in place."""
    text = cell.strip()
    if text != cell and len(text) > 1 and text[0] == text[-1] == '"':
        return text[1:-1].strip()
    return text


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def number_in(text: str, decimal: str) -> float | None:
    """The number that a trimmed cell holds, perhaps with its thousands marked; else None."""
    text = text.replace("−", "-")
    if _GROUPED[decimal].fullmatch(text):
        text = _SEPARATORS[decimal].sub("", text)
    if decimal == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    if NUMBER.fullmatch(text):
        return float(text)
    return math.inf if INFINITE.fullmatch(text) else None


def resembles_number(text: str) -> bool:
    """An amount, a percentage, or a number with the other decimal mark: hardly a category."""
    return _DECORATED.fullmatch(text) is not None


def seconds_in(text: str, *, is_expected: bool = False) -> float | None:
    """A duration as pandas writes it. Unless one is expected, `7 days` is a category's name."""
    match = _PANDAS_DURATION.fullmatch(text)
    if is_expected and text.lstrip("-").startswith("P"):
        match = _ISO_DURATION.fullmatch(text.removeprefix("-"))
    if match is None or not (is_expected or match["seconds"]):
        return None
    seconds = math.fsum(float(match[unit] or 0) * size for unit, size in _SECONDS.items())
    return -seconds if text.startswith("-P") else seconds


@dataclass(frozen=True)
class Markers:
    """What counts as a missing value, beside a null."""

    words: frozenset[str] = MISSING
    """In lower case."""
    numbers: tuple[float, ...] = ()
    are_stated: bool = False
    """Only then do they apply to a column that is declared as text."""

    @classmethod
    def of(cls, stated: Sequence[str] | None) -> "Markers":
        if stated is None:
            return cls()
        words = frozenset(word.strip().lower() for word in ("", *stated))
        return cls(words, tuple(float(word) for word in words if NUMBER.fullmatch(word)), True)


USUAL_MARKERS = Markers()
