"""Compiled loops over compressed sparse rows.

Indices are unsigned, which spares each look-up Numba's test for a negative index.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Mask, Matrix, Vector
from worker_service.compute.jit import exact_kernel, kernel
from worker_service.compute.losses import BlockLoss
from worker_service.compute.sweep import Sweep, Terms, differentiate

Unsigned = NDArray[np.unsignedinteger[Any]]
Floats = NDArray[np.floating[Any]]


class Csr(NamedTuple):
    """Read-only, contiguous arrays."""

    indptr: NDArray[np.uint64]
    indices: Unsigned
    values: Floats


@kernel
def sweep_one_output(
    csr: Csr, loss: BlockLoss, terms: Terms, sweep: Sweep, point: Vector, gradient: Vector
) -> None:
    """Add the rows' terms to `gradient`."""
    scores = sweep.scores[0]
    for start in range(sweep.first, sweep.last, sweep.block_rows):
        stop = min(start + sweep.block_rows, sweep.last)
        for row in range(start, stop):
            score = 0.0
            if terms.weights[row] > 0:
                for entry in range(csr.indptr[row], csr.indptr[row + 1]):
                    score += csr.values[entry] * point[csr.indices[entry]]
            scores[row - start] = score
        differentiate(loss, terms, sweep, start, stop)
        for row in range(start, stop):
            slope = scores[row - start]
            if slope != 0:
                for entry in range(csr.indptr[row], csr.indptr[row + 1]):
                    gradient[csr.indices[entry]] += slope * csr.values[entry]


@kernel
def sweep_many_outputs(
    csr: Csr,
    loss: BlockLoss,
    terms: Terms,
    sweep: Sweep,
    point: Matrix,
    gradient: Matrix,
    by_output: Vector,
) -> None:
    """The same, with a row of `point` and of `gradient` for each feature. `by_output` is scratch."""
    n_outputs = len(by_output)
    for start in range(sweep.first, sweep.last, sweep.block_rows):
        stop = min(start + sweep.block_rows, sweep.last)
        for row in range(start, stop):
            for output in range(n_outputs):
                by_output[output] = 0.0
            if terms.weights[row] > 0:
                for entry in range(csr.indptr[row], csr.indptr[row + 1]):
                    column, value = csr.indices[entry], csr.values[entry]
                    for output in range(n_outputs):
                        by_output[output] += value * point[column, output]
            for output in range(n_outputs):
                sweep.scores[output, row - start] = by_output[output]
        differentiate(loss, terms, sweep, start, stop)
        for row in range(start, stop):
            for output in range(n_outputs):
                by_output[output] = sweep.scores[output, row - start]
            if terms.weights[row] > 0:
                for entry in range(csr.indptr[row], csr.indptr[row + 1]):
                    column, value = csr.indices[entry], csr.values[entry]
                    for output in range(n_outputs):
                        gradient[column, output] += value * by_output[output]


@kernel
def mark_columns(indices: Unsigned, used: Mask) -> None:
    for entry in range(len(indices)):
        used[indices[entry]] = True


@kernel
def renumber(indices: Unsigned, positions: NDArray[np.uint32], renumbered: Unsigned) -> None:
    """`renumbered` may begin where `indices` does, if its items are no wider."""
    for entry in range(len(indices)):
        renumbered[entry] = positions[indices[entry]]


@kernel
def sum_squares(csr: Csr, squares: Vector) -> None:
    """Of each row's values."""
    for row in range(len(squares)):
        total = 0.0
        for entry in range(csr.indptr[row], csr.indptr[row + 1]):
            total += np.float64(csr.values[entry]) ** 2
        squares[row] = total


@exact_kernel
def sum_deviations(csr: Csr, terms: Terms, sums: Matrix) -> float:
    """Given an origin in `sums[column, 0]`, add up w, w·d and w·d² beside it; d = value − origin.

    Returns the sum of all weights, which a column with no gaps matches to the last bit.
    """
    total = 0.0
    for row in range(len(terms.weights)):
        weight = terms.weights[row]
        scale = terms.scales[row] if len(terms.scales) else 1.0
        if weight > 0:
            total += weight
            for entry in range(csr.indptr[row], csr.indptr[row + 1]):
                column = csr.indices[entry]
                deviation = scale * csr.values[entry] - sums[column, 0]
                sums[column, 1] += weight
                sums[column, 2] += weight * deviation
                sums[column, 3] += weight * deviation * deviation
    return total


@kernel
def spread_rows(
    csr: Csr, positions: NDArray[np.uint32], first: int, factors: Vector, dense: Matrix
) -> None:
    """Write the rows from `first` on, each times its factor, into `dense`, which holds zeros."""
    for row in range(len(factors)):
        factor = factors[row]
        for entry in range(csr.indptr[first + row], csr.indptr[first + row + 1]):
            dense[row, positions[csr.indices[entry]]] = factor * csr.values[entry]


@kernel
def add_half_gram(
    csr: Csr,
    positions: NDArray[np.uint32],
    first: int,
    factors: Vector,
    constants: Vector,
    half: Matrix,
) -> None:
    """Add to `half` a matrix that, with its transpose, sums to the rows' outer products.

    A row is its features times its factor, and then its constant.
    """
    last_column = len(half) - 1
    for row in range(len(factors)):
        factor, constant = factors[row], constants[row]
        if constant == 0:
            continue
        begin, end = csr.indptr[first + row], csr.indptr[first + row + 1]
        for entry in range(begin, end):
            column, value = positions[csr.indices[entry]], factor * csr.values[entry]
            line, multiple = half[column], factor * value
            for earlier in range(begin, entry):
                line[positions[csr.indices[earlier]]] += multiple * csr.values[earlier]
            line[column] += 0.5 * value * value
            line[last_column] += value * constant
        half[last_column, last_column] += 0.5 * constant * constant
