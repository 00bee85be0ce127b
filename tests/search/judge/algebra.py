"""Linear algebra in extended precision, which LAPACK does not offer."""

from dataclasses import dataclass

import numpy as np

Real = np.longdouble
ULP = Real(np.finfo(np.float64).eps)
OWN_ULP = np.finfo(Real).eps
HAS_EXTENDED_PRECISION = bool(OWN_ULP < ULP / 1000)

DEPENDENT_ULPS = 10
"""Columns that cancel this closely differ by their own rounding only, as a stored sum does."""
_SPLITTER = Real(2) ** ((np.finfo(Real).nmant + 2) // 2) + 1


def norm(array, axis=None):
    return np.sqrt((array * array).sum(axis=axis))


def accurate_product(matrix, point, addends=()):
    """`matrix @ point + sum(addends)` as if in twice the precision, so that terms may cancel.

    This is Ogita, Rump and Oishi's Dot2: each product's and each sum's error is kept.
    """
    left, right = matrix.T[:, :, None], point[:, None, :]
    products = left * right
    (left_high, left_low), (right_high, right_low) = _halves(left), _halves(right)
    errors = left_high * right_high - products + left_high * right_low + left_low * right_high
    error = (errors + left_low * right_low).sum(axis=0)
    terms = np.concatenate([products, *(addend[None] for addend in addends)])
    sums = np.cumsum(terms, axis=0)
    added = sums[1:] - sums[:-1]
    return sums[-1] + (error + ((sums[:-1] - (sums[1:] - added)) + (terms[1:] - added)).sum(axis=0))


def _halves(value):
    scaled = _SPLITTER * value
    high = scaled - (scaled - value)
    return high, value - high


def compress(matrix, residual):
    """A triangle and a residual with the same least-squares problem, by Householder's method."""
    rows, width = matrix.shape
    if rows <= width:
        return matrix, residual
    columns = np.vstack([matrix.T, residual])
    for at in range(width):
        mirror = columns[at, at:].copy()
        length = np.sqrt(mirror @ mirror)
        if length:
            mirror[0] += np.copysign(length, mirror[0])
            block = columns[at:, at:]
            block -= (block.dot(mirror) / (length * abs(mirror[0])))[:, None] * mirror
    return np.triu(columns[:width, :width].T), columns[width, :width]


@dataclass(frozen=True)
class Basis:
    """Orthonormal rows `vectors`, which are `recipes @ matrix.T`."""

    vectors: np.ndarray
    recipes: np.ndarray
    independent: np.ndarray
    """Whether each column adds to the span of those before it."""
    null: np.ndarray
    """For each other column, the combination that cancels it."""


def orthogonalise(matrix, sizes=None):
    """By Gram-Schmidt, done twice. `sizes` are the lengths that the columns' rounding follows."""
    rows, width = matrix.shape
    sizes = norm(matrix, 0) if sizes is None else sizes
    # Each column carries its recipe behind it, so that one subtraction serves both.
    work = np.hstack([matrix.T, np.eye(width, dtype=Real)])
    kept, rank = np.empty_like(work), 0
    independent = np.zeros(width, bool)
    for at, column in enumerate(work):
        head, known = column[:rows], kept[:rank]
        for _ in range(2 if rank else 0):
            column -= known[:, :rows].dot(head).dot(known)
        length = np.sqrt(head.dot(head))
        if length > DEPENDENT_ULPS * ULP * np.abs(column[rows:]).dot(sizes):
            kept[rank], independent[at] = column / length, True
            rank += 1
    return Basis(kept[:rank, :rows], kept[:rank, rows:], independent, work[~independent, rows:])
