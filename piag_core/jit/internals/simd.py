"""Four doubles at a time, for loops that LLVM does not vectorise well by itself.

It gives up on a loop that prefetches, and its own loops are slow over a few dozen items. These
functions exist only inside kernels, take contiguous vectors, and check no bounds.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

primitive: Callable[[Callable[..., Any]], Any] = intrinsic
"""Takes a function that maps its arguments' types to a signature and an LLVM generator."""

LANES = 4
_INT = ir.IntType(32)
_PACK = ir.VectorType(ir.DoubleType(), LANES)


class _PackType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Pack")


_pack = _PackType()
register_model(_PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PACK))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of `array[index]`, which are the first two arguments."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(array.data, [index])


@primitive
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[index : index + LANES]`, widened to doubles."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = ir.VectorType(context.get_data_type(array.dtype), LANES)
        pointer = builder.bitcast(
            _address(context, builder, signature, arguments), stored.as_pointer()
        )
        pack = builder.load(pointer, align=1)
        return pack if stored == _PACK else builder.fpext(pack, _PACK)

    return _pack(array, index), generate


@primitive
def store(_: Any, array: Any, index: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.bitcast(
            _address(context, builder, signature, arguments), _PACK.as_pointer()
        )
        builder.store(arguments[2], pointer, align=1)

    return types.void(array, index, _pack), generate


def _fill_lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pack = _PACK(ir.Undefined)
    for lane in range(LANES):
        pack = builder.insert_element(pack, arguments[lane % len(arguments)], _INT(lane))
    return pack


@primitive
def splat(_: Any, value: Any) -> Any:
    """The value in every lane."""
    return _pack(types.float64), _fill_lanes


@primitive
def join(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """A value for each lane. Four plain loads are quicker than a gather instruction."""
    return _pack(*[types.float64] * LANES), _fill_lanes


@primitive
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_PACK, [_PACK] * 3)
        name = f"llvm.fmuladd.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return _pack(_pack, _pack, _pack), generate


@primitive
def total(_: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], _INT(lane)) for lane in range(LANES))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_pack), generate


@primitive
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring `array[index]` into the cache. An index past the end is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.bitcast(
            _address(context, builder, signature, arguments), cgutils.voidptr_t
        )
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, all_levels, data_cache = _INT(0), _INT(3), _INT(1)
        builder.call(function, [pointer, for_reading, all_levels, data_cache])

    return types.void(array, index), generate


@primitive
def product_error(_: Any, a: Any, b: Any) -> Any:
    """What a·b loses in rounding, exactly. These are single doubles."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments, builder.fneg(builder.fmul(*arguments)))

    return types.float64(types.float64, types.float64), generate
