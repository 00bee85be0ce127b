"""The root in one scalar to which several proximal steps reduce."""

from collections.abc import Callable


def root_of_decreasing(function: Callable[[float], float], low: float, high: float) -> float:
    """Where `function` crosses zero, to rounding, or the end of the interval that is nearest."""
    from scipy.optimize import brentq

    # Written so that NaN, from iterates that have overflowed, also ends the search.
    if not function(high) < 0:
        return high
    if not function(low) > 0:
        return low
    return float(brentq(function, low, high, xtol=1e-15, rtol=1e-15, maxiter=200, disp=False))
