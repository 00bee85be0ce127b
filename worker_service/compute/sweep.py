"""The part of a pass over the rows that is the same for every layout.

A kernel takes a block of rows that fits in the cache. It multiplies them by the coefficients,
calls `differentiate`, and adds the rows, times their slopes, to the gradient. So the data comes
from memory once, and the loss is computed for many rows at a time.
"""

from typing import NamedTuple

from piag_core.arrays import Matrix, Vector
from worker_service.compute.jit import call, inlined
from worker_service.compute.simd import LANES, fma, load, splat, total


class Terms(NamedTuple):
    """What the objective holds for each row, beside its features. The arrays are read-only."""

    loss_address: int
    targets: Vector
    weights: Vector
    offsets: Vector
    """Empty if there are none."""
    scales: Vector
    """Factors on the rows' features; empty if there are none."""
    huber_delta: float
    """The parameter of whichever loss, under the name that the first release gave it."""


class Sweep(NamedTuple):
    """One thread's pass over the rows from `first` up to `last`: its results and scratch space."""

    first: int
    last: int
    block_rows: int
    intercepts: Vector
    intercept_gradient: Vector
    block_losses: Vector
    """One sum for each block. A single running sum would lose digits."""
    row_curvatures: Matrix
    """By output and row; with no rows unless a Hessian is wanted."""
    scores: Matrix
    values: Vector
    curvatures: Matrix


@inlined
def differentiate(terms: Terms, sweep: Sweep, start: int, stop: int) -> None:
    """Turn a block's products in `sweep.scores` into each row's factor in the gradient."""
    weights = terms.weights[start:stop]
    offsets, scales = terms.offsets[start:stop], terms.scales[start:stop]
    for output in range(len(sweep.scores)):
        scores, intercept = sweep.scores[output], sweep.intercepts[output]
        for row in range(len(scales)):
            scores[row] *= scales[row]
        for row in range(len(weights)):
            scores[row] += intercept
        for row in range(len(offsets)):
            scores[row] += offsets[row]

    arguments = (
        sweep.scores,
        terms.targets[start:stop],
        terms.huber_delta,
        sweep.values,
        sweep.curvatures,
    )
    call(terms.loss_address, arguments)

    sweep.block_losses[(start - sweep.first) // sweep.block_rows] = _weigh(sweep.values, weights)
    for output in range(len(sweep.scores)):
        slopes = sweep.scores[output]
        sweep.intercept_gradient[output] += _weigh(slopes, weights)
        for row in range(len(scales)):
            slopes[row] *= scales[row]
        curvatures = sweep.row_curvatures[output, start - sweep.first : stop - sweep.first]
        for row in range(len(curvatures)):
            curvatures[row] = sweep.curvatures[output, row]


@inlined
def _weigh(numbers: Vector, weights: Vector) -> float:
    """Multiply in place, and sum. A row of weight zero gives zero even if its loss overflowed."""
    for row in range(len(weights)):
        weighted = weights[row] * numbers[row]
        numbers[row] = weighted if weights[row] > 0 else 0.0
    packed, pack = len(weights) - len(weights) % LANES, splat(0.0)
    for row in range(0, packed, LANES):
        pack = fma(splat(1.0), load(numbers, row), pack)
    result: float = total(pack)
    for row in range(packed, len(weights)):
        result += numbers[row]
    return result
