"""An estimator's parameters: how they are declared, and how they become a job's options."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, is_dataclass
from inspect import cleandoc
from numbers import Integral
from typing import Any, TypeVar, dataclass_transform

import msgspec
import numpy as np

from piag_core.errors import InputError
from piag_core.job.spec import JobSpec

T = TypeVar("T")

_HEADING = "\n\nParameters\n----------\n"
_RENAMED = {
    "intercept": "fit_intercept",
    "huber_delta": "delta",
    "path": "l1_values",
    "tweedie_power": "power",
}


@dataclass_transform(kw_only_default=True, eq_default=False)
def with_parameters(cls: type[T]) -> type[T]:
    """Make a class's fields, and those that it inherits, the keywords of its constructor.

    Their descriptions are inherited too, so that `help` on an estimator lists them all.
    """
    texts = [cleandoc(base.__doc__ or "") for base in cls.__mro__ if is_dataclass(base)]
    entries = [line for text in texts for line in text.partition(_HEADING)[2].splitlines()]
    summary = cleandoc(cls.__doc__ or "").partition(_HEADING)[0]
    if entries:
        cls.__doc__ = summary + _HEADING + "\n".join(dict.fromkeys(entries))
    return dataclass(kw_only=True, eq=False, repr=False)(cls)


def job_spec(options: Mapping[str, Any]) -> JobSpec:
    """Check the type and range of each of `options`, which are nested as `JobSpec` is."""
    return checked(options, JobSpec)


def checked(options: Mapping[str, Any], kind: type[T]) -> T:
    """An options dataclass of any `kind`, or an `InputError` that names the parameter."""
    try:
        return msgspec.convert(_plain(options), kind)
    except msgspec.ValidationError as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        cause, _, place = str(error).partition(" - at `$")
        name = re.findall(r"\w+(?=[`\[])", place)[0]
        raise InputError(f"invalid {_RENAMED.get(name, name)}: {cause}") from None


def path_selection(l1_values: Any, path_ratio: float) -> dict[str, Any]:
    """The fields of `SelectionOptions`, for a count of weights or a list of them."""
    path = "path" if isinstance(l1_values, Integral) else "l1_values"
    if not np.size(l1_values) or (path == "path" and not l1_values):
        raise InputError("l1_values must be a count above 0, or hold at least one weight")
    return {path: l1_values, "path_ratio": path_ratio}


def without_flags(message: str) -> str:
    """A message of the command line, with `max_steps` for `--max-steps`."""

    def parameter(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        return _RENAMED.get(name, name)

    message = re.sub(r"(?<!\S)--missing (drop|impute)\b", r"missing='\1'", message)
    return re.sub(r"(?<![^\s(])--([a-z][a-z0-9_-]*)", parameter, message)


@contextmanager
def in_python_terms() -> Iterator[None]:
    """Have an `InputError` name parameters, and not flags."""
    try:
        yield
    except InputError as error:
        raise InputError(without_flags(str(error))) from None


def _plain(value: object) -> object:
    """Without NumPy's types, of which a parameter grid is often made."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value
