"""Four doubles at a time, inside kernels. `piag_core.jit.internals.simd` describes each name."""

from piag_core.jit.chosen import simd

LANES: int = simd.LANES
load, store, splat, join = simd.load, simd.store, simd.splat, simd.join
fma, total, prefetch = simd.fma, simd.total, simd.prefetch
