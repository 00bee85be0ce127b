"""The Gram matrix of a few dense columns, where BLAS spends longer on packing than on sums."""

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Indices, Matrix, Vector
from worker_service.compute.dense_kernels import Lines
from worker_service.compute.jit import inlined, kernel, read_only
from worker_service.compute.simd import LANES, fma, load, prefetch, splat, store

MAX_THIN_COLUMNS = 96
"""The gain shrinks with the width, and by here it is about a fifth."""
_BUFFER_BYTES = 24 * 2**10
"""The scaled rows are read once for each tile, so they must stay in the fastest cache."""
_TILE = 2 * LANES
_CACHE_LINE_ITEMS = 8


def thin_gram(
    lines: Lines, first: int, factors: Vector, constants: Vector, keep: Indices
) -> Matrix:
    """As `Features.gram`."""
    order = len(keep) + 1
    width = order + -order % _TILE
    buffer, sums = np.zeros(_BUFFER_BYTES // 8 // width * width), np.zeros((width, width))
    between_columns = 1 if lines.are_rows else lines.stride
    places = (keep * between_columns).astype(np.uint64)
    factors, constants = (read_only(np.ascontiguousarray(each)) for each in (factors, constants))
    _add_rows(lines, first, factors, constants, places, buffer, sums.ravel(), width)
    lower = np.tril(sums[:order, :order])
    gram: Matrix = lower + np.tril(lower, -1).T
    return gram


@kernel
def _add_rows(
    lines: Lines,
    first: int,
    factors: Vector,
    constants: Vector,
    places: NDArray[np.uint64],
    buffer: Vector,
    sums: Vector,
    width: int,
) -> None:
    between_rows, filled = lines.stride if lines.are_rows else 1, 0
    ahead = len(buffer) // width * between_rows  # The rows that fill the buffer next.
    for row in range(len(factors)):
        if constants[row] != 0:
            source, factor = lines.memory[(first + row) * between_rows :], factors[row]
            target = buffer[filled:]
            for at in range(0, len(places), _CACHE_LINE_ITEMS):
                prefetch(source, np.int64(places[at]) + ahead)
            for at in range(len(places)):
                target[at] = factor * source[places[at]]
            target[len(places)] = constants[row]
            filled += width
        if filled == len(buffer) or row == len(factors) - 1:
            for top in range(0, len(places) + 1, 4):
                for left in range(0, top + 4, _TILE):
                    _add_tile(buffer, filled, width, top, left, sums)
            filled = 0


@inlined
def _add_tile(buffer: Vector, filled: int, width: int, top: int, left: int, sums: Vector) -> None:
    """Four rows of the result by two packs, which leaves eight independent sums in registers."""
    a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = splat(0.0)
    for start in range(0, filled, width):
        low, high, at = load(buffer, start + left), load(buffer, start + left + LANES), start + top
        a, b = splat(buffer[np.uint64(at)]), splat(buffer[np.uint64(at + 1)])
        c, d = splat(buffer[np.uint64(at + 2)]), splat(buffer[np.uint64(at + 3)])
        a0, a1, b0, b1 = fma(a, low, a0), fma(a, high, a1), fma(b, low, b0), fma(b, high, b1)
        c0, c1, d0, d1 = fma(c, low, c0), fma(c, high, c1), fma(d, low, d0), fma(d, high, d1)
    for index, pack in enumerate((a0, a1, b0, b1, c0, c1, d0, d1)):
        at = (top + index // 2) * width + left + index % 2 * LANES
        store(sums, at, fma(splat(1.0), pack, load(sums, at)))
