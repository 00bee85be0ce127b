"""How kernels are compiled and call each other, without reference counts or unused wrappers."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, sigutils
from numba.core.ccallback import CFunc

from piag_core.jit.internals.simd import primitive

# Kernels allocate nothing, so they need no reference counts, which make every slice cost atomics.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
KERNEL_OPTIONS = {**_OPTIONS, "nogil": True, "no_cfunc_wrapper": True}
PART_OPTIONS = {
    **_OPTIONS,
    "forceinline": True,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
}


def callback(
    function: Callable[..., None], signature: Any, cached: Callable[[Any], Any], **options: Any
) -> Any:
    """Compile a function, whose `address` a kernel can `call`."""
    compiled = CFunc(function, sigutils.normalize_signature(signature), {}, _OPTIONS | options)
    cached(compiled).compile()
    return compiled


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
