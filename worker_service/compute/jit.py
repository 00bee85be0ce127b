"""The ways in which functions are compiled, and how one kernel calls another."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, sigutils
from numba.core.ccallback import CFunc
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from piag_core.kernel_cache import cached

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item", bound=np.generic)

# Kernels allocate nothing, so they need no reference counts, which make every slice cost atomics.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
# A product and a sum may fuse. Nothing is reordered, and infinities and NaN keep their meaning.
_FUSED = {"contract"}


def kernel(function: Function) -> Function:
    """An entry point that releases the GIL, and rounds each operation as it is written."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    return cast(Function, cached(compiled))


def inlined(function: Function) -> Function:
    """A part of a `kernel` or of a `callback`."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(forceinline=True, fastmath=_FUSED, **options)(function))


def inline_when_called(function: Callable[..., Any]) -> None:
    """As `inlined`, for a function whose own module must not import Numba."""
    register_jitable(forceinline=True, fastmath=_FUSED, **_OPTIONS)(function)


def callback(function: Callable[..., None], signature: Any) -> Any:
    """Compile a function for kernels to `call`. They then need no version of their own for it."""
    options = {"fastmath": _FUSED, **_OPTIONS}
    compiled = CFunc(function, sigutils.normalize_signature(signature), {}, options)
    cached(compiled, Path(__file__).parent).compile()
    return compiled


def primitive(define: Callable[..., Any]) -> Callable[..., Any]:
    """A function for kernels only. `define` maps its types to a signature and an LLVM generator."""
    return cast(Callable[..., Any], intrinsic(define))


@primitive
def call(_: Any, address: Any, arguments: Any) -> Any:
    """Run the `callback` at `address`, on a tuple that has exactly the types of its signature.

    Numba can pass the callback itself, but spends longer on that than a small shard takes.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        items = cgutils.unpack_tuple(builder, values[1])
        kind = ir.FunctionType(cgutils.voidptr_t, [item.type for item in items])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), items)

    return numba.void(address, arguments), generate


def read_only(array: NDArray[Item]) -> NDArray[Item]:
    """A view that cannot be written to. Numba would compile again for a writable array."""
    view = array.view()
    view.flags.writeable = False
    return view
