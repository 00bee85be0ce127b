"""What the text of one cell means: a number, a word, or nothing."""

import math
import re

from piag_core.data.spelling import INFINITE, MISSING, NUMBER

_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,'’\s]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.'’\s]\d{3})+(?:,\d*)?"),
}
_SEPARATORS = {".": re.compile(r"[,'’\s]"), ",": re.compile(r"[.'’\s]")}
_DIGITS = r"(?:\d{1,3}(?:[,.'’\s]\d{3})+|\d+)(?:[.,]\d+)?(?:[eE][+-]?\d+)?"
_DECORATED = re.compile(rf"\(?[+-]?[$€£¥]?\s?[+-]?{_DIGITS}\s?[%$€£¥]?\)?-?")
_WHOLE = re.compile(r"([+-]?\d+)\.0*")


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


def level_of(text: str) -> str:
    """A category's name. Programs differ on `1.0` and `1`, and on `TRUE` and `true`."""
    if whole := _WHOLE.fullmatch(text):
        return whole[1]
    return text.lower() if text.lower() in ("true", "false") else text
