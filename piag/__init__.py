"""Regularised convex models on distributed data, fitted to a certified optimum."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from piag_core.errors import InputError as InputError
    from piag_core.errors import PiagError as PiagError
    from piag_core.model import Model as Model
    from piag_core.model import load_model as load_model

# Each name is imported on first use: the command line starts here too, and must start quickly.
_HOMES = {
    "InputError": "piag_core.errors",
    "Model": "piag_core.model",
    "PiagError": "piag_core.errors",
    "load_model": "piag_core.model",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})


if not TYPE_CHECKING:  # Hidden, so that a type checker still reports a misspelt name.

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'piag' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)
