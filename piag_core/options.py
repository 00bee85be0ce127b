"""Options as dataclass fields: one definition feeds flags, `PIAG_*` variables and TOML.

The field `max_steps` is the flag `--max-steps`, the variable `PIAG_MAX_STEPS` and the TOML key
`max-steps`. A boolean `intercept` is `--intercept/--no-intercept`. A field that is itself a
dataclass is a group, whose options join the same flat namespace. Each class checks its own values
in `__post_init__`, and raises `InputError`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from piag_core.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class OptionInfo:
    """What the command line needs beyond a field's name, type and default."""

    help: str
    metavar: str | None = None
    parse: Callable[[str], object] | None = None
    """Reads the text of a flag, for a type that has no obvious spelling."""


def option(
    default: T,
    help: str,
    *,
    metavar: str | None = None,
    parse: Callable[[str], object] | None = None,
) -> T:
    """A dataclass field with its `OptionInfo` under the metadata key "option"."""
    return field(default=default, metadata={"option": OptionInfo(help, metavar, parse)})


def require_at_least(name: str, value: float | None, minimum: float) -> None:
    """Refuse an option that is set, but is not a finite number from `minimum` up."""
    if value is not None and not minimum <= value < math.inf:
        raise InputError(f"--{name} must be a finite number, at least {minimum:g}; got {value!r}")


def require_positive(name: str, value: float | None) -> None:
    """Refuse an option that is set, but is not a finite number above 0."""
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"--{name} must be a finite number above 0; got {value!r}")
