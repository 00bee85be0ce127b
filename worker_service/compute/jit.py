"""The ways in which functions are compiled, and how one kernel calls another."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from piag_core.jit.chosen import cache, calls

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item", bound=np.generic)

# A product and a sum may fuse. Nothing is reordered, and infinities and NaN keep their meaning.
_FUSED = {"contract"}

call = calls.call
"""Inside a kernel, run the `callback` at an address, on a tuple of exactly its types."""


def kernel(function: Function) -> Function:
    """An entry point that releases the GIL, and rounds each operation as it is written."""
    return cast(Function, cache.cached(numba.njit(**calls.KERNEL_OPTIONS)(function)))


def inlined(function: Function) -> Function:
    """A part of a `kernel` or of a `callback`."""
    return cast(Function, numba.njit(fastmath=_FUSED, **calls.PART_OPTIONS)(function))


def inline_when_called(function: Callable[..., Any]) -> None:
    """As `inlined`, for a function whose own module must not import Numba."""
    register_jitable(fastmath=_FUSED, **calls.PART_OPTIONS)(function)


def callback(function: Callable[..., None], signature: Any) -> Any:
    """Compile a function for kernels to `call`. They then need no version of their own for it."""
    here = Path(__file__).parent
    return calls.callback(function, signature, lambda it: cache.cached(it, here), fastmath=_FUSED)


def primitive(define: Callable[..., Any]) -> Callable[..., Any]:
    """The first release's name for Numba's `intrinsic`. piag's own are in `piag_core.jit`."""
    return cast(Callable[..., Any], intrinsic(define))


def read_only(array: NDArray[Item]) -> NDArray[Item]:
    """A view that cannot be written to. Numba would compile again for a writable array."""
    view = array.view()
    view.flags.writeable = False
    return view
