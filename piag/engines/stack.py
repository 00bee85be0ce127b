"""Blocks of features, one under the other, as the features of one shard."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from piag_core.data.dataset import DenseBlocks, SparseRows
from piag_core.data.growing import GrowingArray
from piag_core.data.matrix import Features, MatrixBuilder, without_zeros
from piag_core.data.slices import row_slices

_LEAST_ENTRIES, _LEAST_ROWS = 2**17, 128
"""In the average block that is used where it lies. With fewer, the calls slow every pass."""


class Stack:
    """It borrows a lone block, and dense ones that the engine keeps anyway.

    Others are copied as they come, into memory that grows in place. The whole is then sparse if
    any block is, and float32 only if all are.
    """

    def __init__(self) -> None:
        self.n_rows = self.n_columns = 0
        self._borrowed: list[Features] = []
        self._store: GrowingArray | MatrixBuilder | None = None
        self._dtype: np.dtype[Any] = np.dtype(np.float32)
        self._is_sparse = False

    def append(self, block: Features, *, is_kept: bool) -> None:
        """It has some rows, and is as wide as the others."""
        if isinstance(block, SparseRows):
            block = block.rows(0, block.shape[0])  # Its pointers may not start at zero.
        before = self._is_sparse, self._dtype
        self._is_sparse |= isinstance(block, SparseRows)
        self._dtype = np.promote_types(self._dtype, _values(block).dtype)
        if self._store is not None and before != (self._is_sparse, self._dtype):
            self._borrowed, self._store = [self._stored()], None
        self._borrowed.append(block)
        if self.n_rows and (self._store is not None or self._is_sparse or not is_kept):
            self._copy()
        self.n_rows, self.n_columns = self.n_rows + block.shape[0], block.shape[1]

    def finish(self, n_columns: int) -> tuple[Features | DenseBlocks, bool]:
        """The features, and whether they are borrowed. `n_columns` is for those with no rows."""
        if not self.n_rows:
            return MatrixBuilder(np.float64).finish(n_columns), False
        count = len(self._borrowed)
        if count == 1:
            return self._borrowed[0], True
        if count and self.n_rows >= count * max(_LEAST_ROWS, _LEAST_ENTRIES / self.n_columns):
            return DenseBlocks(tuple(map(_values, self._borrowed))), True
        # A sparse matrix stays sparse however full, as a lone block would. The shard's columns
        # depend on that, and must be the same when its rows come back in other blocks.
        self._copy()
        return self._stored(), False

    def _copy(self) -> None:
        if self._store is None:
            self._store = (MatrixBuilder if self._is_sparse else GrowingArray)(self._dtype)
        for block in self._borrowed:
            _write(block, self._store)
        self._borrowed = []

    def _stored(self) -> Features:
        if isinstance(self._store, MatrixBuilder):
            return SparseRows(*self._store.arrays(), self.n_columns)
        assert self._store is not None
        return self._store.view().reshape(self.n_rows, self.n_columns)


def _values(block: Features) -> NDArray[Any]:
    return block.values if isinstance(block, SparseRows) else block


def _write(block: Features, store: GrowingArray | MatrixBuilder) -> None:
    if isinstance(store, GrowingArray):
        store.extend(_values(block))
    elif isinstance(block, SparseRows):
        store.append(block)
    else:
        width = block.shape[1]
        for rows in row_slices(*block.shape):
            store.append(without_zeros(block[rows], np.arange(width), width))
