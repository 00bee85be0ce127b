"""Features in compressed sparse rows."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Indices, Matrix, Vector
from worker_service.compute import sparse_kernels as kernels
from worker_service.compute.features import MAX_BLOCK_ROWS, ROW_COST, cost_by_blocks, gram_by_blocks
from worker_service.compute.jit import read_only
from worker_service.compute.simd import LANES
from worker_service.compute.sweep import Sweep, Terms

_ENTRY_COST = 3.0
_PAIR_COST = 2.5
_SHORT_ROW = 36
"""Up to this mean length, a block's rows are taken in order of length."""
_MOST_COPIED = 0.75
"""Of the entries. A copy of more would cost more than its shorter passes save."""
_COLUMNS_AT_ONCE = 2**13
_CACHED_SLOTS = 2**16
"""A point and a gradient this long fit in a core's own cache."""


class SparseFeatures:
    """`Features` in which the index `slots[k]`, below `width`, stands for `columns[k]`."""

    def __init__(self, csr: kernels.Csr, columns: Indices, slots: Indices, width: int) -> None:
        self.n_rows = len(csr.indptr) - 1
        self.columns = columns
        self._csr = csr
        self._turns: dict[tuple[int, int, int], NDArray[np.uint8]] = {}
        self._slots = slots
        self._in_order = np.array_equal(slots, np.arange(width))
        self._positions = np.zeros(width, np.uint32)
        self._positions[slots] = np.arange(len(columns))

        self.n_entries = n_entries = len(csr.values)
        self.n_bytes = csr.values.nbytes + csr.indices.nbytes
        fitting = kernels.BLOCK_ENTRIES * self.n_rows // max(1, n_entries)
        self.block_rows = min(max(16, fitting // 16 * 16), MAX_BLOCK_ROWS)
        self.sweep_cost = _ENTRY_COST * n_entries + 2 * ROW_COST * self.n_rows
        lengths = np.diff(csr.indptr).astype(np.float64)
        self._cost_by_pairs = _PAIR_COST * float(np.square(lengths).sum()) / 2 + 4 * self.sweep_cost

    def renamed(self, columns: Indices) -> "SparseFeatures":
        """The same entries, not copied, with other numbers for their columns."""
        features = copy(self)
        features.columns = columns
        return features

    def gram_cost(self, n_columns: int) -> float:
        return min(self._cost_by_pairs, cost_by_blocks(self.n_rows, n_columns))

    def boundaries(self, parts: int) -> list[int]:
        entries = np.arange(1, parts, dtype=np.uint64) * len(self._csr.values) // parts
        return [0, *np.searchsorted(self._csr.indptr, entries).tolist(), self.n_rows]

    def sweep(self, terms: Terms, sweep: Sweep, point: Matrix, gradient: Matrix) -> None:
        n_outputs = point.shape[1]
        padding = 0 if n_outputs == 1 else -n_outputs % LANES
        if self._in_order and not padding:
            self._sweep(terms, sweep, point, gradient)
            return
        by_slot = self._by_slot(point)
        if padding:
            by_slot = np.pad(by_slot, ((0, 0), (0, padding)))
        sums = np.zeros(by_slot.shape)
        self._sweep(terms, sweep, by_slot, sums)
        sums[:, :n_outputs].take(self._slots, axis=0, out=gradient, mode="clip")

    def _by_slot(self, point: Matrix) -> Matrix:
        is_long = len(point) > _CACHED_SLOTS and point.shape[1] == 1
        if not is_long or len(moved := np.flatnonzero(point != 0)) > _CACHED_SLOTS:
            # An unused slot gets some column's coefficients, which nothing reads.
            return point.take(self._positions, axis=0)
        # Pages that are never written to are all one page of zeros, which stays in the cache.
        by_slot = np.zeros((len(self._positions), 1))
        by_slot[self._slots[moved]] = point[moved]
        return by_slot

    def _sweep(
        self,
        terms: Terms,
        sweep: Sweep,
        point: Matrix,
        gradient: Matrix,
        last: kernels.Limit = None,
    ) -> None:
        csr, flat = self._csr, (read_only(point.ravel()), gradient.ravel())
        if point.shape[1] > 1:
            kernels.sweep_many_outputs(csr, terms, sweep, *flat, np.empty(point.shape[1]))
            return
        if (blocks := (sweep.first, sweep.last, sweep.block_rows)) not in self._turns:
            lengths = np.diff(csr.indptr[sweep.first : sweep.last + 1])
            self._turns[blocks] = _turns(lengths, sweep.block_rows)
        kernels.sweep_one_output(csr, terms, sweep, *flat, last, self._turns[blocks])

    def gram(self, first: int, factors: Vector, constants: Vector, keep: Indices | None) -> Matrix:
        positions, n_columns = self._positions, len(self.columns)
        if keep is not None:
            # Other columns go where the constant stands, which both kernels allow for.
            positions, n_columns = np.full_like(positions, len(keep)), len(keep)
            positions[self._slots[keep]] = np.arange(len(keep))

        def fill(block: Matrix, start: int, stop: int) -> None:
            block.fill(0)
            kernels.spread_rows(self._csr, positions, first + start, factors[start:stop], block)

        if self.gram_cost(n_columns) < self._cost_by_pairs:
            return gram_by_blocks(fill, constants, n_columns)
        half = np.zeros((n_columns + 1,) * 2)
        scratch = np.empty(len(half), np.uint32), np.empty(len(half))
        kernels.add_half_gram(self._csr, positions, first, factors, constants, half, *scratch)
        return half + half.T

    def restricted(self, keep: Indices, most_bytes: int) -> "SparseFeatures":
        csr, narrow = self._csr, np.uint16 if len(keep) < 2**16 else np.uint32
        count = int(self._counts[self._slots[keep]].sum())
        n_bytes = count * (csr.values.itemsize + np.dtype(narrow).itemsize)
        if n_bytes > most_bytes or count > _MOST_COPIED * self.n_entries:
            return _SomeColumns(self, keep)
        renumbered = np.full(len(self._positions), len(keep), np.uint32)
        renumbered[self._slots[keep]] = np.arange(len(keep))
        # The kernel writes each entry before it knows whether to keep it, so there is one to spare.
        indptr = np.zeros(self.n_rows + 1, np.uint64)
        indices: kernels.Unsigned = np.empty(count + 1, narrow)
        values = np.empty(count + 1, csr.values.dtype)
        kernels.keep_columns(csr, renumbered, len(keep), indptr, indices, values)
        kept = kernels.Csr(read_only(indptr), read_only(indices[:-1]), read_only(values[:-1]))
        return SparseFeatures(kept, self.columns[keep], np.arange(len(keep)), len(keep))

    @cached_property
    def _counts(self) -> NDArray[np.uint32]:
        """Of the entries in each slot."""
        counts = np.zeros(len(self._positions), np.uint32)
        kernels.count_columns(self._csr.indices, counts)
        return counts

    def multiply(self, point: Matrix) -> tuple[Matrix, Vector]:
        products, squares = np.zeros((self.n_rows, point.shape[1])), np.zeros(self.n_rows)
        kernels.multiply_sparse(self._csr, point.take(self._positions, axis=0), products, squares)
        return products, squares

    def sum_squares(self) -> Vector:
        squares = np.empty(self.n_rows)
        kernels.sum_squares(self._csr, squares)
        return squares

    def moments(self, terms: Terms) -> tuple[Vector, Vector]:
        indptr, indices, values = self._csr
        heaviest = int(terms.weights.argmax())
        entries = slice(indptr[heaviest], indptr[heaviest + 1])
        table = np.zeros((len(self._positions), 4))
        table[indices[entries], 0] = values[entries]
        if len(terms.scales):
            table[indices[entries], 0] *= terms.scales[heaviest]
        total = kernels.sum_deviations(self._csr, terms, table)
        mean, variance = np.empty((2, len(self.columns)))
        # Over millions of columns at once, the temporary arrays would outweigh a shard.
        for start in range(0, len(mean), _COLUMNS_AT_ONCE):
            some = slice(start, start + _COLUMNS_AT_ONCE)
            origin, present, sums, squares = table.take(self._slots[some], axis=0).T
            absent = (total - present) / total
            shift = sums / total - absent * origin
            mean[some] = origin + shift
            variance[some] = squares / total + absent * origin * origin - shift**2
        return mean, variance

    def rows(self, first: int, last: int) -> Any:
        from scipy.sparse import csr_array

        indptr = self._csr.indptr[first : last + 1].astype(np.int64)
        entries = slice(indptr[0], indptr[-1])
        values = self._csr.values[entries].astype(np.float64)
        arrays = values, self._positions[self._csr.indices[entries]], indptr - indptr[0]
        return csr_array(arrays, shape=(len(indptr) - 1, len(self.columns)))


class _SomeColumns(SparseFeatures):
    """For sweeps and Gram matrices of a working set whose copy would be too large to pay.

    The commonest columns have the first slots, and a sparse model's are among them. So the point
    and the gradient can end after the set's last slot, and stay in the cache.
    """

    def __init__(self, whole: SparseFeatures, keep: Indices) -> None:
        vars(self).update(vars(whole))
        self.columns, self._slots = whole.columns[keep], whole._slots[keep]
        self._whole, self._keep = whole, keep

    def sweep(self, terms: Terms, sweep: Sweep, point: Matrix, gradient: Matrix) -> None:
        n_outputs = point.shape[1]
        length, last = len(self._positions), None
        if n_outputs == 1 and length > _CACHED_SLOTS:
            length = int(self._slots.max()) + 2
            last = np.uint64(length - 1)
        padding = 0 if n_outputs == 1 else -n_outputs % LANES
        by_slot, sums = np.zeros((2, length, n_outputs + padding))
        by_slot[self._slots, :n_outputs] = point
        self._sweep(terms, sweep, by_slot, sums, last)
        gradient[:] = sums[self._slots, :n_outputs]

    def gram(self, first: int, factors: Vector, constants: Vector, keep: Indices | None) -> Matrix:
        keep = self._keep if keep is None else self._keep[keep]
        return self._whole.gram(first, factors, constants, keep)


def _turns(lengths: NDArray[np.uint64], block_rows: int) -> NDArray[np.uint8]:
    """The order in which to take each block's rows.

    A short row takes longer to end than to multiply, unless the processor foresees its end from
    the row before. So those go by length. Long rows lose more by leaving the order of the memory.
    """
    longest = np.iinfo(np.uint8).max
    keys = np.full(len(lengths) + -len(lengths) % block_rows, longest, np.uint8)
    if lengths.sum() < _SHORT_ROW * len(lengths):
        keys[: len(lengths)] = np.minimum(lengths, longest)
    turns = np.argsort(keys.reshape(-1, block_rows), axis=1, kind="stable")
    return read_only(turns.astype(np.uint8).ravel())
