"""A sweep of dense rows for several outputs, two at a time, which halves the loads.

BLAS would copy each block into an order of its own, and for a few outputs that takes longer than
the sums.
"""

from numpy import uint64

from piag_core.arrays import Matrix, Vector
from worker_service.compute.dense_kernels import (
    Floats,
    Lines,
    add_product,
    four_factors,
    four_starts,
)
from worker_service.compute.jit import inlined, kernel
from worker_service.compute.simd import LANES, fma, load, prefetch, splat, store, total
from worker_service.compute.sweep import Sweep, Terms, differentiate


@kernel
def sweep_in_pairs(
    rows: Lines, terms: Terms, sweep: Sweep, point: Matrix, gradient: Matrix
) -> None:
    """As `sweep_dense`, for lines that are rows."""
    stride, outputs = rows.stride, len(point)
    next_block = sweep.block_rows * stride
    for start in range(sweep.first, sweep.last, sweep.block_rows):
        count = min(sweep.block_rows, sweep.last - start)
        block = rows.memory[start * stride :]
        for k in range(0, outputs - 1, 2):
            # The pairs share out the prefetching of the next block.
            ahead = next_block + 4 * stride * k // outputs
            scores = sweep.scores[k, :count], sweep.scores[k + 1, :count]
            _set_dots(block, stride, ahead, (point[k], point[k + 1]), scores)
        if outputs % 2:
            odd = sweep.scores[-1, :count]
            for row in range(count):
                odd[row] = 0.0
            add_product(block, stride, next_block, True, point[-1], odd)
        differentiate(terms, sweep, start, start + count)
        for k in range(0, outputs - 1, 2):
            slopes = sweep.scores[k, :count], sweep.scores[k + 1, :count]
            _add_combinations(block, stride, slopes, (gradient[k], gradient[k + 1]))
        if outputs % 2:
            add_product(block, stride, next_block, False, sweep.scores[-1, :count], gradient[-1])


@inlined
def _set_dots(
    block: Floats,
    stride: int,
    ahead: int,
    vectors: tuple[Vector, Vector],
    results: tuple[Vector, Vector],
) -> None:
    """results[k][i] = row i · vectors[k]"""
    u, v = vectors
    packed, last = len(u) - len(u) % LANES, len(results[0]) - 1
    for row in range(0, last + 1, 4):
        a, b, c, d = four_starts(row, last, stride)
        au = av = bu = bv = cu = cv = du = dv = splat(0.0)
        for item in range(0, packed, LANES):
            prefetch(block, a + ahead + item)
            p, q = load(u, item), load(v, item)
            w, x = load(block, a + item), load(block, b + item)
            y, z = load(block, c + item), load(block, d + item)
            au, av, bu, bv = fma(w, p, au), fma(w, q, av), fma(x, p, bu), fma(x, q, bv)
            cu, cv, du, dv = fma(y, p, cu), fma(y, q, cv), fma(z, p, du), fma(z, q, dv)
        firsts = total(au), total(bu), total(cu), total(du)
        seconds = total(av), total(bv), total(cv), total(dv)
        for offset in range(min(4, last + 1 - row)):
            first, second = firsts[offset], seconds[offset]
            for item in range(packed, packed + len(u) % LANES):
                value = block[uint64(a + offset * stride + item)]
                first += value * u[uint64(item)]
                second += value * v[uint64(item)]
            results[0][uint64(row + offset)], results[1][uint64(row + offset)] = first, second


@inlined
def _add_combinations(
    block: Floats, stride: int, factors: tuple[Vector, Vector], results: tuple[Vector, Vector]
) -> None:
    """results[k] += Σ factors[k][i] · row i"""
    u, v = results
    packed, last = len(u) - len(u) % LANES, len(factors[0]) - 1
    for row in range(0, last + 1, 4):
        a, b, c, d = four_starts(row, last, stride)
        au, bu, cu, du = four_factors(factors[0], row)
        av, bv, cv, dv = four_factors(factors[1], row)
        for item in range(0, packed, LANES):
            w, x = load(block, a + item), load(block, b + item)
            y, z = load(block, c + item), load(block, d + item)
            p = fma(x, splat(bu), fma(w, splat(au), load(u, item)))
            q = fma(x, splat(bv), fma(w, splat(av), load(v, item)))
            store(u, item, fma(z, splat(du), fma(y, splat(cu), p)))
            store(v, item, fma(z, splat(dv), fma(y, splat(cv), q)))
        for item in range(packed, packed + len(u) % LANES):
            e, f = block[uint64(a + item)], block[uint64(b + item)]
            g, h = block[uint64(c + item)], block[uint64(d + item)]
            u[uint64(item)] += (au * e + bu * f) + (cu * g + du * h)
            v[uint64(item)] += (av * e + bv * f) + (cv * g + dv * h)
