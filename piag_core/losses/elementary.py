"""exp and log in plain arithmetic, to within two units in the last place.

A loop that calls the C library takes one number at a time. One that calls these is vectorised.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# The high part ends in zeros, so that its product with any exponent is exact.
_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
_LOG2_E = 1 / math.log(2)
_ROUNDER = 1.5 * 2.0**52
"""Adding this rounds a number to an integer, and leaves that integer in the lowest bits."""
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))

_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, 1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(21, 1, -2))

SERIES_RADIUS = math.log(2) / 2
LOG_SERIES_RADIUS = 1 - math.sqrt(0.5)
SMALLEST_NORMAL = float(np.finfo(np.float64).tiny)
_LIFT = 2.0**52
"""Makes a normal number of any that is above 0."""
_LOG_LIFT = math.log(_LIFT)

KERNEL_PARTS: list[Callable[..., Any]] = []


def kernel_part(function: Function) -> Function:
    """Let a loss's kernel call this. It is only listed here, because only workers import Numba."""
    KERNEL_PARTS.append(function)
    return function


@kernel_part
def exp_remainder(x: float) -> float:
    """exp(x) − 1 − x, for abs(x) up to `SERIES_RADIUS`."""
    return _polynomial(_EXP_SERIES, x) * (x * x)


@kernel_part
def log_remainder(x: float) -> float:
    """x − log(1 + x), for abs(x) up to `LOG_SERIES_RADIUS`."""
    s = x / (2.0 + x)
    return s * (x - _polynomial(_ATANH_SERIES, s * s) * (s * s))


@kernel_part
def exp(x: float) -> float:
    """Gives 0 below −708 and infinity above 709, a little before the doubles run out."""
    rounded = x * _LOG2_E + _ROUNDER
    exponent = rounded - _ROUNDER
    rest = x - exponent * _LN2_HIGH - exponent * _LN2_LOW
    power_of_two = _from_bits((_bits(rounded) + 1023) << 52)
    result = (1.0 + (rest + exp_remainder(rest))) * power_of_two
    return 0.0 if x < -708.0 else math.inf if x > 709.0 else result


@kernel_part
def log(x: float) -> float:
    """For finite x from `SMALLEST_NORMAL` up."""
    # x = 2^shift · (1 + f), with 1 + f between √½ and √2; and log(1 + f) = 2·atanh(f / (2 + f)).
    shift = (_bits(x) - _ROOT_HALF_BITS) >> 52
    f = _from_bits(_bits(x) - (shift << 52)) - 1.0
    exponent = _from_bits(_ROUNDER_BITS + shift) - _ROUNDER
    s = f / (2.0 + f)
    square = s * s
    rest = _polynomial(_ATANH_SERIES, square) * square
    return exponent * _LN2_HIGH + (f - (s * (f - rest) - exponent * _LN2_LOW))


@kernel_part
def log_label(x: float) -> float:
    """`log` for any finite x above 0. For 0 it gives some finite number."""
    is_tiny = x < SMALLEST_NORMAL
    return log(x * _LIFT if is_tiny else x) - (_LOG_LIFT if is_tiny else 0.0)


@kernel_part
def log1p(x: float) -> float:
    """log(1 + x), for finite x ≥ 0."""
    rounded = 1.0 + x
    lost = x - (rounded - 1.0)
    return log(rounded) + lost * (1.0 / rounded)


@kernel_part
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """An even number of coefficients, highest first. The two halves do not wait for each other."""
    square, odd, even = x * x, coefficients[0], coefficients[1]
    for pair in range(1, len(coefficients) // 2):
        odd = odd * square + coefficients[2 * pair]
        even = even * square + coefficients[2 * pair + 1]
    return odd * x + even


@kernel_part
def _bits(x: float) -> int:
    return np.float64(x).view(np.int64)  # type: ignore[return-value]


@kernel_part
def _from_bits(bits: int) -> float:
    return np.int64(bits).view(np.float64)
