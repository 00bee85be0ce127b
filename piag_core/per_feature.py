"""Options that take one number for all features, a number for each, or numbers by name."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from piag_core.arrays import Vector
from piag_core.errors import InputError

PerFeature: TypeAlias = float | tuple[float | None, ...] | dict[str, float | None] | None
"""None stands for the option's default, such as no bound: JSON has no infinity."""

METAVAR = "X|X,...|NAME=X,...|@FILE"
OTHERS = "*"
"""The name that stands for every feature that is not named."""


def parse_per_feature(text: str) -> PerFeature:
    """Read `0`, `0,,1`, `age=0,*=-1`, or `@FILE` with one such entry on each line."""
    from_file = text.startswith("@")
    entries = _lines(Path(text[1:])) if from_file else text.split(",")
    if not any("=" in entry for entry in entries):
        numbers = tuple(_number(entry) for entry in entries)
        return numbers if from_file or len(numbers) > 1 else numbers[0]
    named: dict[str, float | None] = {}
    for entry in entries:
        name, _, number = (part.strip() for part in entry.rpartition("="))
        if not name:
            raise InputError(f"{entry!r} has no name, although other entries are like NAME=X")
        if name in named:
            raise InputError(f"{name!r} is given twice")
        named[name] = _number(number)
    return named


def normalise(flag: str, value: Any, absent: float | None = None) -> PerFeature:
    """Plain Python values from text, arrays or mappings, with None in place of `absent`."""

    def finite(entry: Any) -> float | None:
        if entry is None or float(entry) == absent:
            return None
        if not math.isfinite(float(entry)):
            raise ValueError(f"{float(entry)} is not allowed")
        return float(entry)

    try:
        if isinstance(value, str):
            value = parse_per_feature(value)
        if hasattr(value, "items"):
            return {str(name): finite(entry) for name, entry in value.items()}
        return tuple(map(finite, value)) if np.ndim(value) else finite(value)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"--{flag} takes a number, a number for each feature, or numbers by name: {error}"
        ) from error


def numbers_in(value: PerFeature) -> list[float]:
    """The numbers that were given."""
    if isinstance(value, dict):
        value = tuple(value.values())
    entries = value if isinstance(value, tuple) else (value,)
    return [entry for entry in entries if entry is not None]


def in_order(flag: str, values: tuple[float | None, ...], count: int, default: float) -> Vector:
    """A number for each of `count` features, from a list of them."""
    if len(values) != count:
        raise InputError(
            f"--{flag} lists {len(values)} numbers, but the data has {count} features; "
            "give one for each, or give them by name, as NAME=X"
        )
    return np.array([default if value is None else value for value in values])


def by_name(
    flag: str,
    values: dict[str, float | None],
    names: Sequence[str],
    columns: Sequence[str],
    default: float,
) -> Vector:
    """A number for each feature: that of its name, else that of its column's, else of `OTHERS`."""
    numbers = {name: default if value is None else value for name, value in values.items()}
    others = numbers.pop(OTHERS, default)
    known = {*names, *columns}
    for name in [name for name in numbers if name not in known]:
        # Shards may spell a header in different letter cases, so the user cannot know which won.
        # Nor need the spaces in a formula's term be those that its name has.
        alike = [other for other in known if _plain(other) == _plain(name)]
        if len(alike) != 1:
            shown = ", ".join(map(repr, names[:5])) + (", ..." if len(names) > 5 else "")
            raise InputError(f"--{flag} names {name!r}, which is not among the features: {shown}")
        numbers[alike[0]] = numbers.pop(name)
    pairs = zip(names, columns, strict=True)
    return np.array([numbers.get(name, numbers.get(column, others)) for name, column in pairs])


def _plain(name: str) -> str:
    return "".join(name.split()).casefold()


def _lines(path: Path) -> list[str]:
    try:
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 text") from error
    return [line for line in text.splitlines() if line.strip()]


def _number(text: str) -> float | None:
    try:
        return float(text) if text.strip() else None
    except ValueError:
        raise InputError(f"{text.strip()!r} is not a number") from None
