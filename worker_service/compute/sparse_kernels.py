"""Compiled loops over compressed sparse rows.

Indices are unsigned, which spares each look-up Numba's test for a negative index.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Matrix, Vector
from worker_service.compute.jit import inlined, kernel
from worker_service.compute.simd import LANES, fma, join, load, prefetch, splat, store, total
from worker_service.compute.sweep import Sweep, Terms, differentiate

Unsigned = NDArray[np.unsignedinteger[Any]]
Floats = NDArray[np.floating[Any]]
Limit = np.uint64 | None
Turns = NDArray[np.uint8] | None

BLOCK_ENTRIES = 2**12

# Numba makes a signed number of an unsigned one plus a plain literal.
_ONE, _TWO, _THREE, _FOUR = np.arange(1, 5, dtype=np.uint64)
_NEXT_BLOCK = np.uint64(BLOCK_ENTRIES)
_LOOK_AHEAD = np.uint64(12)


class Csr(NamedTuple):
    """Read-only, contiguous arrays."""

    indptr: NDArray[np.uint64]
    indices: Unsigned
    values: Floats


@kernel
def sweep_one_output(
    csr: Csr,
    terms: Terms,
    sweep: Sweep,
    point: Vector,
    gradient: Vector,
    last: Limit = None,
    turns: Turns = None,
) -> None:
    """Add the rows' terms to `gradient`. Any index past `last` counts as that.

    `turns` has the order in which to take each block's rows, if not their own.
    """
    scores = sweep.scores[0]
    for start in range(sweep.first, sweep.last, sweep.block_rows):
        stop = min(start + sweep.block_rows, sweep.last)
        block = Csr(csr.indptr[start:], csr.indices, csr.values)
        weights = terms.weights[start:stop]
        for turn in range(len(weights)):
            row = _row(turns, start - sweep.first, turn)
            scores[row] = _dot(block, row, point, last) if weights[row] > 0 else 0.0
        differentiate(terms, sweep, start, stop)
        for turn in range(len(weights)):
            row = _row(turns, start - sweep.first, turn)
            if scores[row] != 0:
                _add_row(block, row, scores[row], gradient, last)


@inlined
def _row(turns: Turns, block_start: int, turn: int) -> Any:
    if turns is None:
        return turn
    return turns[np.uint64(block_start + turn)]


@inlined
def _index(at: Unsigned, entry: np.uint64, last: Limit) -> Any:
    """The test is a fifth of a sweep's time, and is compiled only where there is a limit."""
    if last is None:
        return at[entry]
    return min(at[entry], last)


@inlined
def _four(at: Unsigned, entry: np.uint64, last: Limit) -> tuple[Any, Any, Any, Any]:
    i, j = _index(at, entry, last), _index(at, entry + _ONE, last)
    return i, j, _index(at, entry + _TWO, last), _index(at, entry + _THREE, last)


@inlined
def _dot(csr: Csr, row: int, point: Vector, last: Limit) -> float:
    at, values = csr.indices, csr.values
    entry, end = csr.indptr[row], csr.indptr[row + 1]
    sums = splat(0.0)
    while entry + _FOUR <= end:
        i, j, k, m = _four(at, entry, last)
        sums = fma(load(values, entry), join(point[i], point[j], point[k], point[m]), sums)
        entry += _FOUR
    rest = 0.0
    while entry < end:
        rest += values[entry] * point[_index(at, entry, last)]
        entry += _ONE
    product: float = total(sums) + rest
    return product


@inlined
def _add_row(csr: Csr, row: int, factor: float, gradient: Vector, last: Limit) -> None:
    """A row has no index twice, so four loads may come before their stores."""
    at, values = csr.indices, csr.values
    entry, end = csr.indptr[row], csr.indptr[row + 1]
    while entry + _FOUR <= end:
        # This row is in the cache, which leaves the memory free to fetch the next block.
        prefetch(values, entry + _NEXT_BLOCK)
        prefetch(at, entry + _NEXT_BLOCK)
        i, j, k, m = _four(at, entry, last)
        gradient[i], gradient[j], gradient[k], gradient[m] = (
            gradient[i] + factor * values[entry],
            gradient[j] + factor * values[entry + _ONE],
            gradient[k] + factor * values[entry + _TWO],
            gradient[m] + factor * values[entry + _THREE],
        )
        entry += _FOUR
    while entry < end:
        gradient[_index(at, entry, last)] += factor * values[entry]
        entry += _ONE


@kernel
def sweep_many_outputs(
    csr: Csr,
    terms: Terms,
    sweep: Sweep,
    point: Vector,
    gradient: Vector,
    line: Vector,
) -> None:
    """The same, where each column has `len(line)` entries: its outputs, padded to whole packs."""
    for start in range(sweep.first, sweep.last, sweep.block_rows):
        stop = min(start + sweep.block_rows, sweep.last)
        for row in range(start, stop):
            for lane in range(0, len(line), LANES):
                store(line, lane, splat(0.0))
            if terms.weights[row] > 0:
                _gather_lines(csr, row, point, line)
            for output in range(len(sweep.scores)):
                sweep.scores[output, row - start] = line[output]
        differentiate(terms, sweep, start, stop)
        for row in range(start, stop):
            for output in range(len(sweep.scores)):
                line[output] = sweep.scores[output, row - start]
            if terms.weights[row] > 0:
                _scatter_line(csr, row, line, gradient)


@inlined
def _gather_lines(csr: Csr, row: int, point: Vector, line: Vector) -> None:
    for entry in range(csr.indptr[row], csr.indptr[row + 1]):
        here, soon = _line_starts(csr, entry, len(line))
        value = splat(csr.values[entry])
        for lane in range(0, len(line), LANES):
            prefetch(point, soon + lane)
            store(line, lane, fma(value, load(point, here + lane), load(line, lane)))


@inlined
def _scatter_line(csr: Csr, row: int, line: Vector, gradient: Vector) -> None:
    for entry in range(csr.indptr[row], csr.indptr[row + 1]):
        here, soon = _line_starts(csr, entry, len(line))
        value = splat(csr.values[entry])
        for lane in range(0, len(line), LANES):
            prefetch(gradient, soon + lane)
            store(gradient, here + lane, fma(value, load(line, lane), load(gradient, here + lane)))


@inlined
def _line_starts(csr: Csr, entry: int, length: int) -> tuple[np.int64, np.int64]:
    """Of this entry's column, and of a later one's. The lines are too many to stay in the cache."""
    later = min(np.uint64(entry) + _LOOK_AHEAD, np.uint64(len(csr.indices) - 1))
    return np.int64(csr.indices[entry]) * length, np.int64(csr.indices[later]) * length


@kernel
def count_columns(indices: Unsigned, counts: NDArray[np.uint32]) -> None:
    for entry in range(len(indices)):
        counts[indices[entry]] += 1


@kernel
def renumber(indices: Unsigned, positions: NDArray[np.uint32], renumbered: Unsigned) -> None:
    """`renumbered` may begin where `indices` does, if its items are no wider."""
    for entry in range(len(indices)):
        renumbered[entry] = positions[indices[entry]]


@kernel
def keep_columns(
    csr: Csr,
    renumbered: NDArray[np.uint32],
    n_kept: int,
    indptr: NDArray[np.uint64],
    indices: Unsigned,
    values: Floats,
) -> None:
    """Copy the entries whose new index is below `n_kept`. A branch would often be mispredicted."""
    count = np.uint64(0)
    for row in range(len(indptr) - 1):
        for entry in range(csr.indptr[row], csr.indptr[row + 1]):
            index = renumbered[csr.indices[entry]]
            indices[count], values[count] = index, csr.values[entry]
            count += np.uint64(index < n_kept)
        indptr[row + 1] = count


@kernel
def sum_squares(csr: Csr, squares: Vector) -> None:
    """Of each row's values."""
    for row in range(len(squares)):
        running = 0.0
        for entry in range(csr.indptr[row], csr.indptr[row + 1]):
            value = np.float64(csr.values[entry])
            running += value * value
        squares[row] = running


@kernel
def multiply_sparse(csr: Csr, point: Matrix, products: Matrix, squares: Vector) -> None:
    """Fill in the results of `Features.multiply`."""
    for row in range(len(products)):
        for output in range(point.shape[1]):
            product = square = 0.0
            for entry in range(csr.indptr[row], csr.indptr[row + 1]):
                value = np.float64(csr.values[entry])
                product += value * point[csr.indices[entry], output]
                square += value * value
            products[row, output], squares[row] = product, square


@kernel
def sum_deviations(csr: Csr, terms: Terms, sums: Matrix) -> float:
    """Given an origin in `sums[column, 0]`, add up w, w·d and w·d² beside it; d = value − origin.

    Returns the sum of all weights, which a column with no gaps matches to the last bit.
    """
    running = 0.0
    for row in range(len(terms.weights)):
        weight = terms.weights[row]
        scale = terms.scales[row] if len(terms.scales) else 1.0
        if weight > 0:
            running += weight
            for entry in range(csr.indptr[row], csr.indptr[row + 1]):
                column = csr.indices[entry]
                deviation = scale * csr.values[entry] - sums[column, 0]
                sums[column, 1] += weight
                sums[column, 2] += weight * deviation
                sums[column, 3] += weight * deviation * deviation
    return running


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
    seen: NDArray[np.uint32],
    seen_values: Vector,
) -> None:
    """Add to `half` a matrix that, with its transpose, sums to the rows' outer products.

    A row is its features times its factor, and then its constant. A feature whose position is the
    constant's is left out. The last two arrays are scratch space, as long as `half`.
    """
    last_column = len(half) - 1
    for row in range(len(factors)):
        factor, constant = factors[row], constants[row]
        if constant == 0:
            continue
        count = 0
        for entry in range(csr.indptr[first + row], csr.indptr[first + row + 1]):
            column, value = positions[csr.indices[entry]], factor * csr.values[entry]
            if column == last_column:
                continue
            line = half[column]
            for earlier in range(count):
                line[seen[earlier]] += value * seen_values[earlier]
            seen[count], seen_values[count] = column, value
            count += 1
            line[column] += 0.5 * value * value
            line[last_column] += value * constant
        half[last_column, last_column] += 0.5 * constant * constant
