"""Sharing out a fixed total: the problem behind the steps on the simplex and the l1 ball."""

import numpy as np

from piag_core.arrays import Vector


def share_out(
    total: float, gain: Vector, curvature: Vector, lower: Vector, upper: Vector
) -> Vector:
    """Maximise Σ_j gain_j·x_j − ½·curvature_j·x_j², for lower ≤ x ≤ upper and Σ x = total.

    The bounds are finite, and a curvature may be zero. At a price ν on the total, each x_j is
    (gain_j − ν)/curvature_j, clipped. That is linear in ν between the prices at which some x_j
    meets a bound, so a binary search among those and one interpolation give the exact answer.
    """

    def demand(price: float) -> Vector:
        with np.errstate(over="ignore"):
            return np.minimum(np.maximum((gain - price) / divisor, lower), upper)

    # Without curvature x_j jumps from one bound to the other; the two kinks then enclose the jump.
    divisor = np.maximum(curvature, np.finfo(np.float64).smallest_subnormal)
    full = np.nextafter(gain - curvature * upper, -np.inf)
    empty = np.nextafter(gain - curvature * lower, np.inf)
    kinks = np.sort(np.concatenate([full, empty]))

    cheap, dear = -1, len(kinks)
    too_much, too_little = upper, lower
    while dear - cheap > 1:
        middle = (cheap + dear) // 2
        x = demand(kinks[middle])
        if x.sum() > total:
            cheap, too_much = middle, x
        else:
            dear, too_little = middle, x

    # Mixing the two points, not their prices, keeps the sum exact however small a curvature is.
    room = too_much - too_little
    missing, available = total - too_little.sum(), room.sum()
    share = min(max(missing / available, 0.0), 1.0) if available > 0 else 0.0
    return np.minimum(too_little + share * room, upper)
