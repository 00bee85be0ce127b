"""How the scanner is compiled, and the types that its parts share."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

from piag_core.jit.chosen import cache, calls, simd

Function = TypeVar("Function", bound=Callable[..., Any])
Text: TypeAlias = NDArray[np.uint8]
U64: TypeAlias = Any
Real: TypeAlias = Any
"""Numba types these scalars by rules of its own, which are not those in NumPy's stubs."""

# Unsigned positions spare each array access the test for a negative index. What is added to them
# must be unsigned too, or Numba changes the type of the sum.
unsigned: Any = np.uint64
U0, U1 = unsigned(0), unsigned(1)

product_error = simd.product_error


def kernel(function: Function) -> Function:
    """The entry point, which releases the GIL."""
    return cast(Function, cache.cached(njit(**calls.KERNEL_OPTIONS)(function)))


def inlined(function: Function) -> Function:
    """A part of the kernel."""
    return cast(Function, njit(**calls.PART_OPTIONS)(function))
