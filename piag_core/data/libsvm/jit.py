"""How the scanner is compiled, and the types that its parts share."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

from piag_core.kernel_cache import cached

Function = TypeVar("Function", bound=Callable[..., Any])
Text: TypeAlias = NDArray[np.uint8]
U64: TypeAlias = Any
Real: TypeAlias = Any
"""Numba types these scalars by rules of its own, which are not those in NumPy's stubs."""

# Unsigned positions spare each array access the test for a negative index. What is added to them
# must be unsigned too, or Numba changes the type of the sum.
unsigned: Any = np.uint64
U0, U1 = unsigned(0), unsigned(1)

# Nothing here allocates, so arrays need no reference counts.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """The entry point, which releases the GIL."""
    return cast(Function, cached(njit(nogil=True, **_OPTIONS)(function)))


def inlined(function: Function) -> Function:
    """A part of the kernel."""
    return cast(Function, njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))
