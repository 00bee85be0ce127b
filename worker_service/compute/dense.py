"""Features in a dense matrix, used where they lie."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from piag_core.arrays import Indices, Matrix, Vector
from worker_service.compute.dense_kernels import (
    Floats,
    Lines,
    differentiate_rows,
    multiply_dense,
    sweep_dense,
)
from worker_service.compute.features import MAX_BLOCK_ROWS, ROW_COST, cost_by_blocks, gram_by_blocks
from worker_service.compute.jit import read_only
from worker_service.compute.paired_kernels import sweep_in_pairs
from worker_service.compute.sweep import Sweep, Terms
from worker_service.compute.thin_gram import MAX_THIN_COLUMNS, thin_gram

_BLOCK_BYTES = 2**16
_TILE_ENTRIES = 2**15
_PAIRED_OUTPUTS, _PAIRED_SIZE = 32, 2**16
"""Up to these, a point and its gradient stay in a core's cache while the rows go by."""
_OUTPUTS_FOR_BLAS = 4
"""Otherwise a matrix product, which loads each entry once for all outputs, is faster from here."""
_BLAS_BYTES = 2**19
"""Of the rows that stay in the cache from the first product to the second."""
_LEAST_BLAS_ROWS = 64
"""With fewer, adding up the gradients would take longer than forming them."""


class DenseFeatures:
    """`Features` that are copied only if neither their rows nor their columns are contiguous."""

    def __init__(self, matrix: Floats, columns: Indices) -> None:
        self.n_rows, n_columns = matrix.shape
        self.columns = columns
        by_rows = _has_contiguous_rows(matrix)
        if not by_rows and not _has_contiguous_rows(matrix.T):
            matrix, by_rows = matrix.copy(order="C"), True
        self._matrix = read_only(matrix)
        self._lines = _lines(matrix if by_rows else matrix.T, by_rows)
        # Columns are read in runs as long as the block, and short runs are slow to start.
        fitting = _BLOCK_BYTES // max(1, n_columns * matrix.itemsize) if by_rows else MAX_BLOCK_ROWS
        self.block_rows = min(max(4, fitting // 4 * 4), MAX_BLOCK_ROWS)
        self.sweep_cost = matrix.size + ROW_COST * self.n_rows
        self.n_entries, self.n_bytes = matrix.size, matrix.size * matrix.itemsize

    def gram_cost(self, n_columns: int) -> float:
        return cost_by_blocks(self.n_rows, n_columns)

    def boundaries(self, parts: int) -> list[int]:
        return [self.n_rows * part // parts for part in range(parts + 1)]

    def sweep(self, terms: Terms, sweep: Sweep, point: Matrix, gradient: Matrix) -> None:
        by_output = np.zeros(gradient.T.shape)
        n_outputs = point.shape[1]
        if self._lines.are_rows and 1 < n_outputs <= _PAIRED_OUTPUTS and point.size <= _PAIRED_SIZE:
            sweep_in_pairs(self._lines, terms, sweep, point.T.copy(), by_output)
        elif n_outputs < _OUTPUTS_FOR_BLAS:
            sweep_dense(self._lines, terms, sweep, point.T.copy(), by_output)
        else:
            self._sweep_by_blas(terms, sweep, point.T.copy(), by_output)
        gradient[:] = by_output.T

    def _sweep_by_blas(self, terms: Terms, sweep: Sweep, point: Matrix, gradient: Matrix) -> None:
        fitting = max(_BLAS_BYTES // (8 * max(point.shape[1], len(point))), _LEAST_BLAS_ROWS)
        step = -(-fitting // sweep.block_rows) * sweep.block_rows
        for start in range(sweep.first, sweep.last, step):
            rows = self.rows(start, min(start + step, sweep.last))
            products = point @ rows.T
            differentiate_rows(terms, sweep, start, products)
            gradient += products @ rows

    def gram(self, first: int, factors: Vector, constants: Vector, keep: Indices | None) -> Matrix:
        def fill(block: Matrix, start: int, stop: int) -> None:
            some = slice(start, stop) if len(live) == len(factors) else live[start:stop]
            rows = self._matrix[first:][some]
            np.multiply(
                rows if keep is None else rows[:, keep], factors[some, None], out=block[:, :-1]
            )

        n_columns = len(self.columns if keep is None else keep)
        if n_columns <= MAX_THIN_COLUMNS:
            chosen = np.arange(n_columns) if keep is None else keep
            return thin_gram(self._lines, first, factors, constants, chosen)
        live = np.flatnonzero(constants)
        return gram_by_blocks(fill, constants[live], n_columns, self._lines.are_rows)

    def restricted(self, keep: Indices, most_bytes: int) -> "DenseFeatures | None":
        matrix = self._matrix
        if self.n_rows * len(keep) * matrix.itemsize > most_bytes:
            return None
        copy = matrix.take(keep, axis=1) if self._lines.are_rows else matrix.T[keep].T
        return DenseFeatures(copy, self.columns[keep])

    def multiply(self, point: Matrix) -> tuple[Matrix, Vector]:
        products, squares = np.zeros((self.n_rows, point.shape[1])), np.zeros(self.n_rows)
        multiply_dense(self._lines, point.copy(), products, squares)
        return products, squares

    def sum_squares(self) -> Vector:
        squares: Vector = np.einsum("ij,ij->i", self._matrix, self._matrix, dtype=np.float64)
        return squares

    def moments(self, terms: Terms) -> tuple[Vector, Vector]:
        # Tiles stay in the cache, and are long in the direction that is contiguous.
        width = _TILE_ENTRIES // 4 if self._lines.are_rows else _TILE_ENTRIES // 1024
        moments = np.empty((2, len(self.columns)))
        for start in range(0, len(self.columns), width):
            some = slice(start, start + width)
            moments[:, some] = _moments(self._matrix[:, some], terms)
        return moments[0], moments[1]

    def rows(self, first: int, last: int) -> Matrix:
        return np.asarray(self._matrix[first:last], dtype=np.float64)


def _moments(matrix: Floats, terms: Terms) -> tuple[Vector, Vector]:
    def scaled(rows: slice) -> Floats:
        return matrix[rows] * terms.scales[rows, None] if len(terms.scales) else matrix[rows]

    heaviest = int(terms.weights.argmax())
    origin = scaled(slice(heaviest, heaviest + 1))[0].astype(np.float64)
    sums, squares = np.zeros((2, len(origin)))
    step = _TILE_ENTRIES // len(origin)
    # Under Dask's settings for malloc, a new array for each tile would have its pages faulted in.
    tile = np.empty_like(matrix[:step], np.float64)
    for start in range(0, len(matrix), step):
        rows = slice(start, start + step)
        weights = terms.weights[rows]
        deviations = np.subtract(scaled(rows), origin, out=tile[: len(weights)])
        if not weights.all():
            deviations[weights == 0] = 0
        sums += weights @ deviations
        squares += weights @ np.square(deviations, out=deviations)
    total = terms.weights.sum()
    return origin + sums / total, squares / total - (sums / total) ** 2


def _has_contiguous_rows(matrix: Floats) -> bool:
    between, within = matrix.strides
    adjacent = within == matrix.itemsize or matrix.shape[1] <= 1
    return adjacent and between >= 0 and between % matrix.itemsize == 0 and matrix.flags.aligned


def _lines(matrix: Floats, are_rows: bool) -> Lines:
    """View all the memory that the matrix spans, since a slice of a larger one has gaps."""
    stride = matrix.strides[0] // matrix.itemsize
    span = (len(matrix) - 1) * stride + matrix.shape[1] if matrix.size else 0
    return Lines(as_strided(matrix, (span,), (matrix.itemsize,), writeable=False), stride, are_rows)
