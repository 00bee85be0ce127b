"""The compiled LIBSVM scanner. It stops at any line that is not plainly right.

Every loop here ends at a line feed, and the text ends in one, so nothing checks bounds.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
from numba import njit, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from piag_core import limits
from piag_core.arrays import Indices, Vector
from piag_core.data.dataset import SparseRows
from piag_core.kernel_cache import cached

Function = TypeVar("Function", bound=Callable[..., Any])
Text: TypeAlias = NDArray[np.uint8]
Columns: TypeAlias = NDArray[np.uint32]
U64: TypeAlias = Any
Real: TypeAlias = Any
"""Numba types these scalars by rules of its own, which are not those in NumPy's stubs."""

# Unsigned positions spare each array access the test for a negative index.
_U: Any = np.uint64
_signed: Any = np.int64
_0, _1, _4, _9, _10 = map(_U, (0, 1, 4, 9, 10))
_LF, _CR, _TAB, _SPACE, _HASH, _COLON, _DOT, _PLUS, _MINUS, _ZERO = map(_U, b"\n\r\t #:.+-0")
_E, _CAPITAL_E, _Q, _I, _D, _TILDE = map(_U, b"eEqid~")

_MAX_DIGITS = _U(19)
_FULL_MANTISSA = _U(10**18)
_EXACT_MANTISSA = _U(2**53)
_LOW_BITS = _U(2**11 - 1)
_EXACT_POWER = 22
_MAX_POWER = 280


def _power_of_ten(exponent: int) -> tuple[float, float]:
    """The nearest double, and the nearest double to what it leaves over."""
    above, below = 10 ** max(exponent, 0), 10 ** max(-exponent, 0)
    top, bottom = (above / below).as_integer_ratio()
    return top / bottom, (above * bottom - top * below) / (below * bottom)


_POWERS = np.array([_power_of_ten(exponent) for exponent in range(-_MAX_POWER, _MAX_POWER + 1)])

# Nothing here allocates, so arrays need no reference counts.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_helper: Callable[[Function], Function] = njit(
    forceinline=True, no_cpython_wrapper=True, **_OPTIONS
)
_intrinsic: Callable[[Callable[..., Any]], Any] = intrinsic


def _kernel(function: Function) -> Function:
    return cast(Function, cached(njit(nogil=True, **_OPTIONS)(function)))


@_intrinsic
def _fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(a, b, c), generate


@_helper
def _scaled(mantissa: U64, exponent: int) -> Real:
    """mantissa · 10^exponent, or NaN for an exponent too extreme to be handled here."""
    if mantissa <= _EXACT_MANTISSA and -_EXACT_POWER <= exponent <= 0:
        # Both operands are exact, so the one division rounds correctly.
        return _signed(mantissa) / _POWERS[_U(_MAX_POWER - exponent), 0]
    if abs(exponent) > _MAX_POWER:
        return np.nan
    # A product of two double-doubles: right to about 100 bits before it is rounded to 53.
    power, power_rest = _POWERS[_U(_MAX_POWER + exponent), 0], _POWERS[_U(_MAX_POWER + exponent), 1]
    high, low = np.float64(mantissa & ~_LOW_BITS), np.float64(mantissa & _LOW_BITS)
    value = high + low
    value_rest = low - (value - high)
    product = value * power
    return product + (_fma(value, power, -product) + (value * power_rest + value_rest * power))


@_helper
def _digits(text: Text, at: U64, number: U64) -> tuple[U64, U64]:
    """Append a run of digits to `number`, which wraps around if they are too many."""
    while _U(text[at]) - _ZERO <= _9:
        number = number * _10 + (_U(text[at]) - _ZERO)
        at += _1
    return number, at


@_helper
def _leading_digits(text: Text, at: U64, stop: U64) -> tuple[U64, int]:
    """The first 19 significant digits of a long mantissa, and how many more follow them."""
    mantissa, dropped = _0, 0
    while at < stop:
        if mantissa >= _FULL_MANTISSA:
            dropped += text[at] != _DOT
        elif text[at] != _DOT:
            mantissa = mantissa * _10 + (_U(text[at]) - _ZERO)
        at += _1
    return mantissa, dropped


@_helper
def _number(text: Text, at: U64) -> tuple[Real, U64]:
    """The number at `at`, or NaN, and where it ends."""
    negative = text[at] == _MINUS
    start = at + _U(negative | (text[at] == _PLUS))
    mantissa, at = _digits(text, start, _0)
    n_digits, exponent = at - start, 0
    if text[at] == _DOT:
        point = at + _1
        mantissa, at = _digits(text, point, mantissa)
        n_digits += at - point
        exponent = -_signed(at - point)
    if n_digits == _0:
        return np.nan, at
    if n_digits > _MAX_DIGITS:
        mantissa, dropped = _leading_digits(text, start, at)
        exponent += dropped
    if text[at] == _E or text[at] == _CAPITAL_E:
        sign = text[at + _1]
        start = at + _1 + _U((sign == _MINUS) | (sign == _PLUS))
        power, at = _digits(text, start, _0)
        if at == start or at - start > _4:
            return np.nan, at
        exponent += -_signed(power) if sign == _MINUS else _signed(power)
    return _scaled(mantissa, exponent) * (1.0 - 2.0 * negative), at


@_helper
def _skip_blanks(text: Text, at: U64) -> U64:
    while text[at] == _SPACE or text[at] == _TAB or text[at] == _CR:
        at += _1
    return at


@_helper
def _ends_token(byte: U64) -> bool:
    return bool(byte <= _SPACE or byte == _HASH)


@_helper
def _label(text: Text, at: U64) -> tuple[Real, U64]:
    """The label, or NaN for a word or for none, and where it ends."""
    label, number_end = _number(text, at)
    end = at
    while not _ends_token(text[end]):
        # Bytes past ASCII may spell a space, which only the plain parser knows.
        if text[end] == _COLON or text[end] > _TILDE:
            return np.nan, at
        end += _1
    return (label if end == number_end else np.nan), end


@_helper
def _skip_query(text: Text, at: U64) -> U64:
    if text[at] == _Q and text[at + _1] == _I and text[at + _U(2)] == _D:
        end = _digits(text, at + _4, _0)[1] if text[at + _U(3)] == _COLON else at
        if end > at + _4 and _ends_token(text[end]):
            return _skip_blanks(text, end)
    return at


@_helper
def _sort_row(indices: Columns, values: Vector, first: U64, stop: U64) -> bool:
    """Shell sort, which needs no memory. False if an index occurs twice."""
    gap = stop - first
    while gap > _1:
        gap = gap // _U(3) + _1
        for entry in range(first + gap, stop):
            index, value, hole = indices[entry], values[entry], entry
            while hole >= first + gap and indices[hole - gap] > index:
                indices[hole], values[hole] = indices[hole - gap], values[hole - gap]
                hole -= gap
            indices[hole], values[hole] = index, value
    repeats = 0
    for entry in range(first + _1, stop):
        repeats += indices[entry] == indices[entry - _1]
    return repeats == 0


@_helper
def _pairs(
    text: Text, at: U64, max_index: U64, indices: Columns, values: Vector, first: U64
) -> tuple[bool, U64, U64]:
    """Read index:value pairs to the end of the row: success, position, and entries so far."""
    entry, least_next, ascending = first, _0, True
    while text[at] != _LF and text[at] != _HASH:
        index, colon = _digits(text, at, _0)
        if text[colon] != _COLON or colon == at or colon - at > _10 or index > max_index:
            return False, at, first
        value, at = _number(text, colon + _1)
        if value != value or not _ends_token(text[at]):
            return False, at, first
        indices[entry], values[entry] = index, value
        entry += _1
        ascending &= index >= least_next
        least_next = index + _1
        at = _skip_blanks(text, at)
    return ascending or _sort_row(indices, values, first, entry), at, entry


@_kernel
def _scan(
    text: Text,
    start: int,
    max_index: int,
    label_starts: Indices,
    label_ends: Indices,
    labels: Vector,
    indptr: Indices,
    indices: Columns,
    values: Vector,
) -> tuple[U64, U64]:
    """Read lines until one is declined. Returns the rows read, and the offset reached."""
    at, row, entry = _U(start), _0, _0
    while at < _U(len(text)):
        line = at
        at = _skip_blanks(text, at)
        if text[at] != _LF and text[at] != _HASH:
            label_starts[row] = at
            labels[row], at = _label(text, at)
            label_ends[row] = at
            at = _skip_query(text, _skip_blanks(text, at))
            read, at, entry = _pairs(text, at, _U(max_index), indices, values, entry)
            if not read:
                return row, line
            row += _1
            indptr[row] = entry
        while text[at] != _LF:
            at += _1
        at += _1
    return row, at


class Scan(NamedTuple):
    """Views of the scanner's buffers, good until its next call."""

    label_starts: Indices
    label_ends: Indices
    labels: Vector
    """NaN where the label's text is not an ordinary number."""
    features: SparseRows
    stop: int
    """The end of the text, or the start of a line that was declined."""


class Scanner:
    """Owns the buffers that the kernel fills, so that they stay in the processor's cache."""

    def __init__(self) -> None:
        self._capacity = -1
        self._buffers: list[NDArray[Any]] = []

    def scan(self, text: bytes, start: int) -> Scan:
        """Read rows from `start` on. The text must end in a line feed."""
        if not text.endswith(b"\n"):
            raise ValueError("the scanner needs whole lines")
        if len(text) > self._capacity:
            self._reserve(len(text) * 5 // 4)
        n_rows, stop = _scan(
            np.frombuffer(text, np.uint8), start, limits.MAX_FEATURES, *self._buffers
        )
        starts, ends, labels, indptr, indices, values = self._buffers
        n_entries = indptr[n_rows]
        features = SparseRows(
            indptr[: n_rows + 1], indices[:n_entries], values[:n_entries], limits.MAX_FEATURES + 1
        )
        return Scan(starts[:n_rows], ends[:n_rows], labels[:n_rows], features, stop)

    def _reserve(self, n_bytes: int) -> None:
        # A row takes at least two bytes ("1\n"), and an entry four ("1:1 ").
        rows, entries = n_bytes // 2 + 2, n_bytes // 4 + 1
        self._buffers = [
            *(np.zeros(rows, dtype) for dtype in (np.int64, np.int64, np.float64, np.int64)),
            *(np.zeros(entries, dtype) for dtype in (np.uint32, np.float64)),
        ]
        self._capacity = n_bytes
