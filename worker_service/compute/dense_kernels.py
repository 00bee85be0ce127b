"""Compiled loops over a dense matrix, stored by rows or by columns.

The two products with a block trade places when the matrix is transposed, so one kernel serves
both orders. Each takes four lines at a time, and so loads the vector a quarter as often.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Matrix, Vector
from worker_service.compute.jit import kernel, subroutine
from worker_service.compute.losses import BlockLoss
from worker_service.compute.sweep import Sweep, Terms, differentiate

Floats = NDArray[np.floating[Any]]


class Lines(NamedTuple):
    """Contiguous rows, or columns, that begin `stride` items apart in read-only `memory`."""

    memory: Floats
    stride: int
    are_rows: bool


@kernel
def sweep_dense(
    lines: Lines, loss: BlockLoss, terms: Terms, sweep: Sweep, point: Matrix, gradient: Matrix
) -> None:
    """Add the rows' terms to `gradient`, which like `point` has a row for each output."""
    stride = lines.stride
    for start in range(sweep.first, sweep.last, sweep.block_rows):
        stop = min(start + sweep.block_rows, sweep.last)
        block = lines.memory[start * stride if lines.are_rows else start :]
        for output in range(len(point)):
            scores = sweep.scores[output, : stop - start]
            for row in range(len(scores)):
                scores[row] = 0.0
            _add_product(block, stride, lines.are_rows, point[output], scores)
        differentiate(loss, terms, sweep, start, stop)
        for output in range(len(point)):
            slopes = sweep.scores[output, : stop - start]
            _add_product(block, stride, not lines.are_rows, slopes, gradient[output])


@subroutine
def _add_product(block: Floats, stride: int, along: bool, vector: Vector, result: Vector) -> None:
    if along:
        _add_dots(block, stride, vector, result)
    else:
        _add_combination(block, stride, vector, result)


@subroutine
def _four_lines(block: Floats, stride: int, line: int) -> tuple[Floats, Floats, Floats, Floats]:
    rest = block[line * stride :]
    return rest, rest[stride:], rest[2 * stride :], rest[3 * stride :]


@subroutine
def _add_dots(block: Floats, stride: int, vector: Vector, result: Vector) -> None:
    """result[i] += line i · vector"""
    grouped = len(result) - len(result) % 4
    for line in range(0, grouped, 4):
        a, b, c, d = _four_lines(block, stride, line)
        dot_a = dot_b = dot_c = dot_d = 0.0
        for item in range(len(vector)):
            dot_a += a[item] * vector[item]
            dot_b += b[item] * vector[item]
            dot_c += c[item] * vector[item]
            dot_d += d[item] * vector[item]
        result[line] += dot_a
        result[line + 1] += dot_b
        result[line + 2] += dot_c
        result[line + 3] += dot_d
    for line in range(grouped, len(result)):
        a, dot_a = block[line * stride :], 0.0
        for item in range(len(vector)):
            dot_a += a[item] * vector[item]
        result[line] += dot_a


@subroutine
def _add_combination(block: Floats, stride: int, factors: Vector, result: Vector) -> None:
    """result += Σ factors[i] · line i"""
    grouped = len(factors) - len(factors) % 4
    for line in range(0, grouped, 4):
        a, b, c, d = _four_lines(block, stride, line)
        p, q, r, s = factors[line], factors[line + 1], factors[line + 2], factors[line + 3]
        for item in range(len(result)):
            result[item] += p * a[item] + q * b[item] + r * c[item] + s * d[item]
    for line in range(grouped, len(factors)):
        a, p = block[line * stride :], factors[line]
        for item in range(len(result)):
            result[item] += p * a[item]
