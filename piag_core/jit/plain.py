"""The names of `internals`, from Numba's public interface alone. A pack is a tuple."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
Pack: TypeAlias = tuple[Any, Any, Any, Any]

LANES = 4
PART_OPTIONS = {"error_model": "numpy"}
KERNEL_OPTIONS = {**PART_OPTIONS, "nogil": True}

_SPLITTER = 2.0**27 + 1
"""Veltkamp's factor, which splits a double into two halves whose products are exact."""

_exact: Callable[[Function], Function] = numba.njit(**PART_OPTIONS)
_fused: Callable[[Function], Function] = numba.njit(fastmath={"contract"}, **PART_OPTIONS)


def cached(compiled: Any, *packages: object) -> Any:
    """Nothing is kept: Numba's own cache can give a kernel from before an edit or an upgrade."""
    return compiled


def on_first_compilation(notify: Callable[[], None]) -> None:
    """Without a cache, compiling is no news."""


def callback(
    function: Callable[..., None], signature: Any, cached: Callable[[Any], Any], **options: Any
) -> Any:
    """The `address` is the function itself, so a kernel is compiled anew for each."""
    return SimpleNamespace(address=numba.njit(signature, **PART_OPTIONS, **options)(function))


@_exact
def call(address: Any, arguments: Any) -> None:
    address(*arguments)


@_exact
def load(array: Any, index: Any) -> Pack:
    a, b, c, d = _places(index)
    return join(array[a], array[b], array[c], array[d])


@_exact
def store(array: Any, index: Any, pack: Pack) -> None:
    a, b, c, d = _places(index)
    array[a], array[b], array[c], array[d] = pack


@_exact
def _places(index: Any) -> Pack:
    """Unsigned, which spares each look-up the test for a negative index."""
    first = np.int64(index)
    return np.uint64(first), np.uint64(first + 1), np.uint64(first + 2), np.uint64(first + 3)


@_exact
def splat(value: Any) -> Pack:
    return join(value, value, value, value)


@_exact
def join(a: Any, b: Any, c: Any, d: Any) -> Pack:
    return np.float64(a), np.float64(b), np.float64(c), np.float64(d)


@_fused
def fma(a: Pack, b: Pack, c: Pack) -> Pack:
    return a[0] * b[0] + c[0], a[1] * b[1] + c[1], a[2] * b[2] + c[2], a[3] * b[3] + c[3]


@_exact
def total(pack: Pack) -> Any:
    return (pack[0] + pack[2]) + (pack[1] + pack[3])


@_exact
def prefetch(array: Any, index: Any) -> None:
    pass


@_exact
def product_error(a: float, b: float) -> Any:
    """Dekker's algorithm."""
    (a_high, a_low), (b_high, b_low) = _halves(a), _halves(b)
    return ((a_high * b_high - a * b) + a_high * b_low + a_low * b_high) + a_low * b_low


@_exact
def _halves(x: float) -> tuple[float, float]:
    spread = _SPLITTER * x
    high = spread - (spread - x)
    return high, x - high
