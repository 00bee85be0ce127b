"""Blocks of features, one under the other, as a single matrix."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from piag_core.data.dataset import SparseRows
from piag_core.data.growing import GrowingArray
from piag_core.data.matrix import Features, MatrixBuilder, without_zeros
from piag_core.data.slices import row_slices


class Stack:
    """A lone block is borrowed. Several are copied as they come, into memory that grows in place.

    The whole is sparse if any block is, and float32 only if all are.
    """

    def __init__(self) -> None:
        self.n_rows = self.n_columns = 0
        self._lone: Features | None = None
        self._store: GrowingArray | MatrixBuilder | None = None
        self._dtype: np.dtype[Any] = np.dtype(np.float32)
        self._is_sparse = False

    def append(self, block: Features) -> None:
        """It has some rows, and is as wide as the others."""
        if isinstance(block, SparseRows):
            block = block.rows(0, block.shape[0])  # Its pointers may not start at zero.
        is_sparse = self._is_sparse or isinstance(block, SparseRows)
        dtype = np.promote_types(self._dtype, _values(block).dtype)
        if not self.n_rows:
            self._lone, self.n_columns = block, block.shape[1]
        else:
            if self._store is None or (is_sparse, dtype) != (self._is_sparse, self._dtype):
                held = self._held()
                self._lone = None
                self._store = MatrixBuilder(dtype) if is_sparse else GrowingArray(dtype)
                _write(held, self._store)
            _write(block, self._store)
        self._is_sparse, self._dtype = is_sparse, dtype
        self.n_rows += block.shape[0]

    def finish(self, n_columns: int) -> tuple[Features, bool]:
        """The matrix, and whether it is borrowed. `n_columns` is for one that has no rows."""
        if not self.n_rows:
            return MatrixBuilder(np.float64).finish(n_columns), False
        # A sparse matrix stays sparse however full, as a lone block would. The shard's columns
        # depend on that, and must be the same when its rows come back in other blocks.
        return self._held(), self._lone is not None

    def _held(self) -> Features:
        if isinstance(self._store, MatrixBuilder):
            return SparseRows(*self._store.arrays(), self.n_columns)
        if self._store is not None:
            return self._store.view().reshape(self.n_rows, self.n_columns)
        assert self._lone is not None
        return self._lone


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
