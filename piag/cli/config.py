"""The --config file. One file may serve every command of a job."""

import hashlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from piag_core.data.encodings import text_of
from piag_core.errors import InputError

_SHARING_COMMANDS = ("fit", "master", "worker", "status", "serve", "submit")
_ALSO_FOR = {"serve": "master"}
"""A deployment's file may have been written for the master of one job."""


def read_config(path: Path, command: str, own_keys: Collection[str]) -> dict[str, Any]:
    """The values for `command`: the file's top level, overridden by the table named after it."""
    top = _hyphenated(_read_toml(path))
    tables = {
        name: _hyphenated(top.pop(name))
        for name in dict.fromkeys((*_SHARING_COMMANDS, command))
        if isinstance(top.get(name), dict)
    }
    if not top.keys() <= set(own_keys):
        shared = {key for name in _SHARING_COMMANDS for key in command_keys(name)}
        _refuse_unknown(top, {*own_keys, *shared}, str(path))
    for name, table in tables.items():
        _refuse_unknown(
            table, own_keys if name == command else command_keys(name), f"{path}, [{name}]"
        )
    return top | tables.get(_ALSO_FOR.get(command, command), {}) | tables.get(command, {})


def worker_settings(path: Path, values: Mapping[str, Any] | None = None) -> str:
    """A digest of what the file tells a worker. `values` are its `read_config`, if at hand."""
    keys = command_keys("worker")
    values = read_config(path, "worker", keys) if values is None else values
    own = sorted((key, value) for key, value in values.items() if key in keys)
    return hashlib.sha256(repr(own).encode(errors="replace")).hexdigest()


def _hyphenated(values: dict[str, Any]) -> dict[str, Any]:
    return {key.replace("_", "-"): value for key, value in values.items()}


def _read_toml(path: Path) -> dict[str, Any]:
    import tomllib

    try:
        return tomllib.loads(text_of(path.read_bytes(), path))
    except OSError as error:
        raise InputError(f"cannot read --config {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"--config {path} is not valid TOML: {error}") from error


def command_keys(command: str) -> Collection[str]:
    from piag.cli.group import load_command

    keys: Collection[str] = getattr(load_command(command), "keys", ())
    return keys


def _refuse_unknown(values: dict[str, Any], known: Collection[str], place: str) -> None:
    from difflib import get_close_matches

    for key in values:
        if key not in known:
            close = get_close_matches(key, known, n=1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise InputError(f"{place}: there is no option {key!r}{hint}")
