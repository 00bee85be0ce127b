"""How kernels are compiled, and kept on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item", bound=np.generic)

# Kernels allocate nothing, so they need no reference counts, which make every slice cost atomics.
_OPTIONS = {"error_model": "numpy", "_nrt": False}

_IN_ORDER = {"contract"}
_ANY_ORDER = {"contract", "reassoc"}


def kernel(function: Function) -> Function:
    """An entry point that releases the GIL. Its sums may be reordered, and so vectorised."""
    options = {"fastmath": _ANY_ORDER, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(nogil=True, cache=True, **options)(function))


def exact_kernel(function: Function) -> Function:
    """An entry point that rounds each operation just as it is written."""
    options = {"fastmath": False, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(nogil=True, cache=True, **options)(function))


def subroutine(function: Function) -> Function:
    """A part of a `kernel`."""
    return _inlined(function, _ANY_ORDER)


def formula(function: Function) -> Function:
    """A part of a `callback`, whose operations keep their order."""
    return _inlined(function, _IN_ORDER)


def callback(function: Callable[..., None], signature: Any) -> Any:
    """Compile a function that kernels take as an argument, so that they compile once for all."""
    return numba.cfunc(signature, cache=True, fastmath=_IN_ORDER, **_OPTIONS)(function)


def read_only(array: NDArray[Item]) -> NDArray[Item]:
    """A view that cannot be written to. Numba would compile again for a writable array."""
    view = array.view()
    view.flags.writeable = False
    return view


def _inlined(function: Function, fastmath: set[str]) -> Function:
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(fastmath=fastmath, forceinline=True, **options)(function))
