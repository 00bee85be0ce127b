"""From the text of a flag or a variable, or from a TOML value, to an option's type."""

from collections.abc import Callable
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

_TRUTH = {"true": True, "yes": True, "on": True, "1": True} | dict.fromkeys(
    ("false", "no", "off", "0"), False
)
_METAVARS = {int: "N", float: "X", Path: "FILE"}


def without_none(kind: Any) -> Any:
    """X for `X | None`."""
    if get_origin(kind) in (Union, UnionType):
        members = [member for member in get_args(kind) if member is not NoneType]
        return members[0] if len(members) == 1 else kind
    return kind


def metavar(kind: Any) -> str:
    return "|".join(get_args(kind)) if get_origin(kind) is Literal else _METAVARS.get(kind, "TEXT")


def convert(given: object, kind: Any, parse: Callable[[str], object] | None) -> object:
    """Raises `ValueError`, with what was expected."""
    if isinstance(given, list) and get_args(kind)[1:] == (Ellipsis,):
        return tuple(convert(item, get_args(kind)[0], None) for item in given)
    if isinstance(given, list | dict):
        import msgspec

        try:
            return msgspec.convert(given, kind)
        except (msgspec.ValidationError, TypeError) as error:
            raise ValueError(str(error)) from error
    # A TOML number or boolean is read as its spelling would be, so `label = 3` works too.
    text = str(given).lower() if isinstance(given, bool) else str(given)
    return parse(text) if parse else _from_text(text, kind)


def _from_text(text: str, kind: Any) -> object:
    if get_origin(kind) is tuple:
        parts = (part.strip() for part in text.split(","))
        return tuple(_from_text(part, get_args(kind)[0]) for part in parts if part)
    if get_origin(kind) is Literal:
        if text not in get_args(kind):
            raise ValueError(f"{text!r} is not one of {', '.join(get_args(kind))}")
        return text
    if kind is bool:
        if text.lower() not in _TRUTH:
            raise ValueError(f"{text!r} is neither true nor false")
        return _TRUTH[text.lower()]
    if kind is Path:
        if not text:
            raise ValueError("the path is empty")
        return Path(text)
    if kind is int:
        return _whole_number(text)
    return _number(text) if kind is float else text


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a number") from None


def _whole_number(text: str) -> int:
    number = _number(text)
    if not number.is_integer() or abs(number) >= 2**63:
        raise ValueError(f"{text!r} is not a whole number below 2^63")
    return int(text) if text.lstrip("-").isdecimal() else int(number)
