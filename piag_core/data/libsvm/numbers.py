"""Compiled conversion of decimal text to doubles, for text that ends in a line feed."""

from typing import Any

import numpy as np

from piag_core.data.libsvm.jit import U0, U1, U64, Real, Text, inlined, product_error, unsigned

_signed: Any = np.int64

_DOT, _PLUS, _MINUS, _DIGIT_ZERO, _E, _CAPITAL_E = map(unsigned, b".+-0eE")
_MAX_EXPONENT_DIGITS = unsigned(4)
_MAX_DIGITS = unsigned(19)
_FULL_MANTISSA = unsigned(10**18)
_EXACT_MANTISSA = unsigned(2**53)
_LOW_BITS = unsigned(2**11 - 1)
_EXACT_POWER = 22
_MAX_POWER = 280


def _power_of_ten(exponent: int) -> tuple[float, float]:
    """The nearest double, and the nearest double to what it leaves over."""
    above, below = 10 ** max(exponent, 0), 10 ** max(-exponent, 0)
    top, bottom = (above / below).as_integer_ratio()
    return top / bottom, (above * bottom - top * below) / (below * bottom)


_POWERS = np.array([_power_of_ten(exponent) for exponent in range(-_MAX_POWER, _MAX_POWER + 1)])


@inlined
def _scaled(mantissa: U64, exponent: int) -> Real:
    """mantissa · 10^exponent, or NaN for an exponent too extreme to be handled here."""
    if mantissa <= _EXACT_MANTISSA and -_EXACT_POWER <= exponent <= 0:
        # Both operands are exact, so the one division rounds correctly.
        return _signed(mantissa) / _POWERS[unsigned(_MAX_POWER - exponent), 0]
    if abs(exponent) > _MAX_POWER:
        return np.nan
    # A product of two double-doubles: right to about 100 bits before it is rounded to 53.
    power, power_rest = (
        _POWERS[unsigned(_MAX_POWER + exponent), 0],
        _POWERS[unsigned(_MAX_POWER + exponent), 1],
    )
    high, low = np.float64(mantissa & ~_LOW_BITS), np.float64(mantissa & _LOW_BITS)
    value = high + low
    value_rest = low - (value - high)
    product = value * power
    return product + (product_error(value, power) + (value * power_rest + value_rest * power))


@inlined
def read_digits(text: Text, at: U64, number: U64) -> tuple[U64, U64]:
    """Append a run of digits to `number`, which wraps around if they are too many."""
    while unsigned(text[at]) - _DIGIT_ZERO <= unsigned(9):
        number = number * unsigned(10) + (unsigned(text[at]) - _DIGIT_ZERO)
        at += U1
    return number, at


@inlined
def _leading_digits(text: Text, at: U64, stop: U64) -> tuple[U64, int]:
    """The first 19 significant digits of a long mantissa, and how many more follow them."""
    mantissa, dropped = U0, 0
    while at < stop:
        if mantissa >= _FULL_MANTISSA:
            dropped += text[at] != _DOT
        elif text[at] != _DOT:
            mantissa = mantissa * unsigned(10) + (unsigned(text[at]) - _DIGIT_ZERO)
        at += U1
    return mantissa, dropped


@inlined
def read_number(text: Text, at: U64) -> tuple[Real, U64]:
    """The number at `at`, or NaN, and where it ends."""
    negative = text[at] == _MINUS
    start = at + unsigned(negative | (text[at] == _PLUS))
    mantissa, at = read_digits(text, start, U0)
    n_digits, exponent = at - start, 0
    if text[at] == _DOT:
        point = at + U1
        mantissa, at = read_digits(text, point, mantissa)
        n_digits += at - point
        exponent = -_signed(at - point)
    if n_digits == U0:
        return np.nan, at
    if n_digits > _MAX_DIGITS:
        mantissa, dropped = _leading_digits(text, start, at)
        exponent += dropped
    if text[at] == _E or text[at] == _CAPITAL_E:
        sign = text[at + U1]
        start = at + U1 + unsigned((sign == _MINUS) | (sign == _PLUS))
        power, at = read_digits(text, start, U0)
        if at == start or at - start > _MAX_EXPONENT_DIGITS:
            return np.nan, at
        exponent += -_signed(power) if sign == _MINUS else _signed(power)
    return _scaled(mantissa, exponent) * (1.0 - 2.0 * negative), at
