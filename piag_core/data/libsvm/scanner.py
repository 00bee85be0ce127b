"""The compiled LIBSVM scanner. It stops at any line that is not plainly right.

Every loop here ends at a line feed, and the text ends in one, so nothing checks bounds.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from piag_core import limits
from piag_core.arrays import Indices, Vector
from piag_core.data.dataset import SparseRows
from piag_core.data.libsvm.jit import U0, U1, U64, Real, Text, inlined, kernel, unsigned
from piag_core.data.libsvm.numbers import read_digits, read_number

Columns: TypeAlias = NDArray[np.uint32]

_LF, _CR, _TAB, _SPACE, _HASH, _COLON, _TILDE, _Q, _I, _D = map(unsigned, b"\n\r\t #:~qid")
_MAX_INDEX_DIGITS = unsigned(10)


@inlined
def _skip_blanks(text: Text, at: U64) -> U64:
    while text[at] == _SPACE or text[at] == _TAB or text[at] == _CR:
        at += U1
    return at


@inlined
def _ends_token(byte: U64) -> bool:
    return bool(byte <= _SPACE or byte == _HASH)


@inlined
def _label(text: Text, at: U64) -> tuple[Real, U64]:
    """The label, or NaN for a word or for none, and where it ends."""
    label, number_end = read_number(text, at)
    end = at
    while not _ends_token(text[end]):
        # Bytes past ASCII may spell a space, which only the plain parser knows.
        if text[end] == _COLON or text[end] > _TILDE:
            return np.nan, at
        end += U1
    return (label if end == number_end else np.nan), end


@inlined
def _skip_query(text: Text, at: U64) -> U64:
    if text[at] == _Q and text[at + U1] == _I and text[at + unsigned(2)] == _D:
        end = read_digits(text, at + unsigned(4), U0)[1] if text[at + unsigned(3)] == _COLON else at
        if end > at + unsigned(4) and _ends_token(text[end]):
            return _skip_blanks(text, end)
    return at


@inlined
def _sort_row(indices: Columns, values: Vector, first: U64, stop: U64) -> bool:
    """Shell sort, which needs no memory. False if an index occurs twice."""
    gap = stop - first
    while gap > U1:
        gap = gap // unsigned(3) + U1
        for entry in range(first + gap, stop):
            index, value, hole = indices[entry], values[entry], entry
            while hole >= first + gap and indices[hole - gap] > index:
                indices[hole], values[hole] = indices[hole - gap], values[hole - gap]
                hole -= gap
            indices[hole], values[hole] = index, value
    repeats = 0
    for entry in range(first + U1, stop):
        repeats += indices[entry] == indices[entry - U1]
    return repeats == 0


@inlined
def _pairs(
    text: Text, at: U64, max_index: U64, indices: Columns, values: Vector, first: U64
) -> tuple[bool, U64, U64]:
    """Read index:value pairs to the end of the row: success, position, and entries so far."""
    entry, least_next, ascending = first, U0, True
    while text[at] != _LF and text[at] != _HASH:
        index, colon = read_digits(text, at, U0)
        if (
            text[colon] != _COLON
            or colon == at
            or colon - at > _MAX_INDEX_DIGITS
            or index > max_index
        ):
            return False, at, first
        value, at = read_number(text, colon + U1)
        if value != value or not _ends_token(text[at]):
            return False, at, first
        indices[entry], values[entry] = index, value
        entry += U1
        ascending &= index >= least_next
        least_next = index + U1
        at = _skip_blanks(text, at)
    return ascending or _sort_row(indices, values, first, entry), at, entry


@kernel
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
    at, row, entry = unsigned(start), U0, U0
    while at < unsigned(len(text)):
        line = at
        at = _skip_blanks(text, at)
        if text[at] != _LF and text[at] != _HASH:
            label_starts[row] = at
            labels[row], at = _label(text, at)
            label_ends[row] = at
            at = _skip_query(text, _skip_blanks(text, at))
            read, at, entry = _pairs(text, at, unsigned(max_index), indices, values, entry)
            if not read:
                return row, line
            row += U1
            indptr[row] = entry
        while text[at] != _LF:
            at += U1
        at += U1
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
