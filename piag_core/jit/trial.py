"""A small kernel that uses all of `internals`. As a program, it exits with 0 if they work."""

import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

# Twice a weighted sum of the squares, the squares, and what (2²⁷ + 1)² loses in rounding.
_EXPECTED = [202.0, 1.0, 4.0, 9.0, 16.0, 1.0]


def _scale_first(numbers: Any, factor: float) -> None:
    numbers[0] *= factor


def works(simd: Any, calls: Any, cached: Callable[[Any], Any]) -> bool:
    """Whether a kernel that is built from these modules gives the right answer."""
    load, store, splat, join = simd.load, simd.store, simd.splat, simd.join
    fma, total, prefetch, product_error = simd.fma, simd.total, simd.prefetch, simd.product_error
    call = calls.call

    def part(numbers: Any, results: Any) -> None:
        prefetch(numbers, 64)
        store(results, 1, fma(load(numbers, 0), load(numbers, 0), splat(0.0)))
        results[0] = total(fma(load(results, 1), join(1.0, 2.0, 3.0, 4.0), splat(0.25)))

    inlined = numba.njit(**calls.PART_OPTIONS)(part)

    def kernel(address: Any, numbers: Any, results: Any) -> None:
        inlined(numbers[1:], results)
        call(address, (results, 2.0))
        results[5] = product_error(results[5], results[5])

    signature = numba.void(numba.float64[::1], numba.float64)
    callback = calls.callback(_scale_first, signature, cached)
    results = np.full(len(_EXPECTED), 2.0**27 + 1)
    compiled = cached(numba.njit(**calls.KERNEL_OPTIONS)(kernel))
    compiled(callback.address, np.arange(5, dtype=np.float32), results)
    return bool(results.tolist() == _EXPECTED)


def _internals_work(with_cache: bool) -> bool:
    from piag_core.jit.internals import calls, simd

    if not with_cache:
        return works(simd, calls, lambda compiled: compiled)

    from piag_core.jit.internals import cache

    cache.on_first_compilation(lambda: None)
    # The second kernel comes from the disk.
    return all(works(simd, calls, cache.cached) for _ in range(2))


if __name__ == "__main__":
    sys.exit(not _internals_work(with_cache="--cached" in sys.argv))
