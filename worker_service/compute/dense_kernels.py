"""Compiled loops over a dense matrix, stored by rows or by columns.

The two products with a block trade places when the matrix is transposed, so one kernel serves
both orders. Each takes four lines at a time, and so loads the vector a quarter as often.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from piag_core.arrays import Matrix, Vector
from worker_service.compute.jit import inlined, kernel
from worker_service.compute.simd import LANES, fma, load, prefetch, splat, store, total
from worker_service.compute.sweep import Sweep, Terms, differentiate

Floats = NDArray[np.floating[Any]]


class Lines(NamedTuple):
    """Contiguous rows, or columns, that begin `stride` items apart in read-only `memory`."""

    memory: Floats
    stride: int
    are_rows: bool


@kernel
def sweep_dense(lines: Lines, terms: Terms, sweep: Sweep, point: Matrix, gradient: Matrix) -> None:
    """Add the rows' terms to `gradient`, which like `point` has a row for each output."""
    stride, are_rows = lines.stride, lines.are_rows
    between_rows = stride if are_rows else 1
    # Each product prefetches half of every line of the next block, so the memory is never idle.
    first_half = sweep.block_rows * between_rows
    second_half = first_half + (point.shape[1] if are_rows else sweep.block_rows) // 2
    for start in range(sweep.first, sweep.last, sweep.block_rows):
        stop = min(start + sweep.block_rows, sweep.last)
        block = lines.memory[start * between_rows :]
        for output in range(len(point)):
            scores = sweep.scores[output, : stop - start]
            for row in range(len(scores)):
                scores[row] = 0.0
            add_product(block, stride, first_half, are_rows, point[output], scores)
        differentiate(terms, sweep, start, stop)
        for output in range(len(point)):
            slopes = sweep.scores[output, : stop - start]
            add_product(block, stride, second_half, not are_rows, slopes, gradient[output])


@kernel
def differentiate_rows(terms: Terms, sweep: Sweep, first: int, products: Matrix) -> None:
    """As `differentiate`, in place, for the products by output of some whole blocks of rows."""
    for start in range(0, products.shape[1], sweep.block_rows):
        count = min(sweep.block_rows, products.shape[1] - start)
        for output in range(len(products)):
            for row in range(count):
                sweep.scores[output, row] = products[output, start + row]
        differentiate(terms, sweep, first + start, first + start + count)
        for output in range(len(products)):
            for row in range(count):
                products[output, start + row] = sweep.scores[output, row]


@kernel
def multiply_dense(lines: Lines, point: Matrix, products: Matrix, squares: Vector) -> None:
    """Fill in the results of `Features.multiply`."""
    between_rows, between_columns = (lines.stride, 1) if lines.are_rows else (1, lines.stride)
    for row in range(len(products)):
        for output in range(point.shape[1]):
            product = square = 0.0
            for column in range(len(point)):
                value = np.float64(lines.memory[row * between_rows + column * between_columns])
                product += value * point[column, output]
                square += value * value
            products[row, output], squares[row] = product, square


@inlined
def add_product(
    block: Floats, stride: int, ahead: int, along: bool, vector: Vector, result: Vector
) -> None:
    if along:
        _add_dots(block, stride, ahead, vector, result)
    else:
        _add_combination(block, stride, ahead, vector, result)


@inlined
def _add_dots(block: Floats, stride: int, ahead: int, vector: Vector, result: Vector) -> None:
    """result[i] += line i · vector"""
    packed, last = len(vector) - len(vector) % LANES, len(result) - 1
    for line in range(0, len(result), 4):
        a, b, c, d = four_starts(line, last, stride)
        pack_a = pack_b = pack_c = pack_d = splat(0.0)
        for item in range(0, packed, LANES):
            _prefetch_four(block, (a, b, c, d), ahead + (item >> 1))
            factors = load(vector, item)
            pack_a = fma(load(block, a + item), factors, pack_a)
            pack_b = fma(load(block, b + item), factors, pack_b)
            pack_c = fma(load(block, c + item), factors, pack_c)
            pack_d = fma(load(block, d + item), factors, pack_d)
        dot_a, dot_b, dot_c, dot_d = total(pack_a), total(pack_b), total(pack_c), total(pack_d)
        for item in range(packed, packed + len(vector) % LANES):
            factor = vector[uint64(item)]
            dot_a += block[uint64(a + item)] * factor
            dot_b += block[uint64(b + item)] * factor
            dot_c += block[uint64(c + item)] * factor
            dot_d += block[uint64(d + item)] * factor
        for offset, dot in enumerate((dot_a, dot_b, dot_c, dot_d)):
            if line + offset <= last:
                result[uint64(line + offset)] += dot


@inlined
def _add_combination(
    block: Floats, stride: int, ahead: int, factors: Vector, result: Vector
) -> None:
    """result += Σ factors[i] · line i"""
    packed, last = len(result) - len(result) % LANES, len(factors) - 1
    for line in range(0, len(factors), 4):
        a, b, c, d = four_starts(line, last, stride)
        p, q, r, s = four_factors(factors, line)
        for item in range(0, packed, LANES):
            _prefetch_four(block, (a, b, c, d), ahead + (item >> 1))
            pack = fma(load(block, a + item), splat(p), load(result, item))
            pack = fma(load(block, b + item), splat(q), pack)
            pack = fma(load(block, c + item), splat(r), pack)
            store(result, item, fma(load(block, d + item), splat(s), pack))
        for item in range(packed, packed + len(result) % LANES):
            result[uint64(item)] += (p * block[uint64(a + item)] + q * block[uint64(b + item)]) + (
                r * block[uint64(c + item)] + s * block[uint64(d + item)]
            )


@inlined
def four_starts(line: int, last: int, stride: int) -> tuple[int, int, int, int]:
    """The last line stands in for any past it."""
    start, limit = line * stride, last * stride
    return (
        start,
        min(start + stride, limit),
        min(start + 2 * stride, limit),
        min(start + 3 * stride, limit),
    )


@inlined
def four_factors(factors: Vector, line: int) -> tuple[float, float, float, float]:
    """Zeros stand in for any past the last."""
    count = len(factors) - line
    return (
        factors[line],
        factors[line + 1] if count > 1 else 0.0,
        factors[line + 2] if count > 2 else 0.0,
        factors[line + 3] if count > 3 else 0.0,
    )


@inlined
def _prefetch_four(block: Floats, starts: tuple[int, int, int, int], offset: int) -> None:
    """Memory delivers four streams faster than two."""
    prefetch(block, starts[0] + offset)
    prefetch(block, starts[1] + offset)
    prefetch(block, starts[2] + offset)
    prefetch(block, starts[3] + offset)
