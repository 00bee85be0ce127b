"""Reading `--policy`. A slip in the file must never leave a site less protected than it thinks."""

import math
import tomllib
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from piag_core.data.encodings import text_of
from piag_core.data.spelling import quote
from piag_core.errors import InputError
from worker_service.policy.rules import STRICT, Policy


def _is_count(value: Any) -> bool:
    return type(value) is int and 1 <= value < 2**31


def _is_share(value: Any) -> bool:
    return type(value) in (int, float) and (0 < value <= 1 or value == math.inf)


def _is_columns(value: Any) -> bool:
    return (
        isinstance(value, list)
        and bool(value)
        and all(type(each) is int or (type(each) is str and each.strip()) for each in value)
    )


_COUNT = _is_count, "a whole number, at least 1"
_SWITCH = (lambda value: isinstance(value, bool)), "true or false, without quotes"
_KEYS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "min-rows": _COUNT,
    "min-group-rows": _COUNT,
    "max-categories": _COUNT,
    "max-coefficient-share": (_is_share, "a share above 0 and up to 1, or inf for no limit"),
    "allowed-columns": (_is_columns, 'a list of one or more names, such as ["age", "sex"]'),
    "hessians": _SWITCH,
    "custom-problems": _SWITCH,
}


def read_policy(source: str) -> Policy:
    """`strict`, or the path of a TOML file. What the file leaves out is as in `strict`."""
    if source == "strict":
        return STRICT
    chosen: dict[str, Any] = {}
    for written, value in _read_toml(source).items():
        key = written.replace("_", "-")
        if key not in _KEYS:
            raise InputError(f"--policy {source}: there is no rule {quote(written)}; {_hint(key)}")
        is_valid, expected = _KEYS[key]
        if not is_valid(value):
            raise InputError(f"--policy {source}: {key} must be {expected}; got {value!r:.60}")
        if (name := key.replace("-", "_")) in chosen:
            raise InputError(f"--policy {source}: {key} is given twice; keep one")
        chosen[name] = tuple(map(str, value)) if isinstance(value, list) else value
    if not chosen:
        # More likely a file that was cut off, or the wrong one, than a way to say `strict`.
        raise InputError(f"--policy {source} sets no rule; give some, or use --policy strict")
    return Policy(**chosen)


def _read_toml(source: str) -> dict[str, Any]:
    try:
        stored = Path(source).read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot read --policy {source!r}: {cause}; give 'strict' or a TOML file"
        ) from error
    try:
        return tomllib.loads(text_of(stored, source))
    except UnicodeError as error:
        raise InputError(f"--policy {source} is not valid text; save it as UTF-8") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"--policy {source} is not valid TOML: {error}") from error


def _hint(key: str) -> str:
    close = get_close_matches(key.lower(), _KEYS, n=1)
    return f"did you mean {close[0]!r}?" if close else f"the rules are {', '.join(_KEYS)}"
