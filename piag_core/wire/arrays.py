"""Arrays as raw little-endian bytes. A decoder checks a length before it allocates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.wire.protocol import ProtocolError, require
from piag_core.wire.v1 import array_pb2

_FLOAT = np.dtype("<f8")
_INDEX = np.dtype("<u4")


def write_vector(vector: Vector, message: array_pb2.Vector) -> None:
    """Fill `message`, in place to save a copy, with whichever form is smaller."""
    message.length = len(vector)
    nonzero = vector != 0
    if (
        np.count_nonzero(nonzero) * (_FLOAT.itemsize + _INDEX.itemsize)
        < len(vector) * _FLOAT.itemsize
    ):
        positions = np.flatnonzero(nonzero)
        message.positions = positions.astype(_INDEX).tobytes()
        vector = vector[positions]
    message.values = vector.astype(_FLOAT, copy=False).tobytes()


def read_vector(message: array_pb2.Vector, length: int, what: str) -> Vector:
    """A finite, writable vector of exactly `length` entries."""
    if message.length != length:
        raise ProtocolError(f"{what} has {message.length} entries, not {length}")
    values = _numbers(message.values, _FLOAT, what)
    if not np.isfinite(values).all():
        raise ProtocolError(f"{what} holds NaN or an infinity")
    raw_positions = message.positions
    if len(values) == length and not raw_positions:
        return values.astype(np.float64)
    positions = _ascending(raw_positions, length, what)
    require(len(positions) == len(values), f"{what} has more or fewer values than it says")
    vector = np.zeros(length)
    vector[positions] = values
    return vector


def write_symmetric(matrix: Matrix, message: array_pb2.Vector) -> None:
    write_vector(matrix[_upper_triangle(len(matrix))], message)


def read_symmetric(message: array_pb2.Vector, order: int, what: str) -> Matrix:
    values = read_vector(message, order * (order + 1) // 2, what)
    upper = _upper_triangle(order)
    matrix = np.empty((order, order))
    matrix[upper] = values
    matrix.T[upper] = values
    return matrix


def write_indices(indices: Indices, message: array_pb2.Indices) -> None:
    message.values = indices.astype(_INDEX).tobytes()


def read_indices(message: array_pb2.Indices, bound: int, what: str) -> Indices:
    """Strictly ascending indices below `bound`."""
    return _ascending(message.values, bound, what)


def _upper_triangle(order: int) -> NDArray[np.bool_]:
    return ~np.tri(order, k=-1, dtype=np.bool_)


def _ascending(raw: bytes, bound: int, what: str) -> Indices:
    indices = _numbers(raw, _INDEX, what).astype(np.int64)
    if not (indices[1:] > indices[:-1]).all():
        raise ProtocolError(f"the indices of {what} do not ascend")
    if len(indices) and indices[-1] >= bound:
        raise ProtocolError(f"{what} has the index {indices[-1]}, out of range for {bound} entries")
    return indices


def _numbers(raw: bytes, dtype: np.dtype[Any], what: str) -> NDArray[Any]:
    if len(raw) % dtype.itemsize:
        raise ProtocolError(f"{what} ends in the middle of a number")
    return np.frombuffer(raw, dtype)
