"""The vectors of one column of a table."""

import numpy as np

from piag_core import limits
from piag_core.arrays import Mask
from piag_core.data.dataset import SparseRows
from piag_core.data.files import TextCells, Vectors
from piag_core.data.matrix import MatrixBuilder
from piag_core.data.spelling import NUMBER


class VectorColumn:
    """Equally long vectors, stored without their zeros."""

    def __init__(self, width: int = 0) -> None:
        self.width = width
        self.matrix: MatrixBuilder | None = None
        self._batch: SparseRows | None = None

    def take(self, cells: Vectors) -> tuple[int, str] | None:
        """Hold a batch until `keep`. Returns the first faulty row and its fault, if any."""
        rows, lengths = cells
        present = lengths >= 0
        if not self.width and present.any():
            self.width = int(lengths[present.argmax()])
            if not 0 < self.width <= limits.MAX_FEATURES:
                return int(present.argmax()), f"holds a list of {self.width:,} numbers"
        if (odd := present & (lengths != self.width)).any():
            row = int(odd.argmax())
            return row, f"holds a list of {lengths[row]:,} numbers, and needs {self.width:,}"
        if not (finite := np.isfinite(rows.values)).all():
            return rows.row_of(
                int(finite.argmin())
            ), "holds a list with a missing or infinite value"
        earlier = np.concatenate([[-1], rows.indices])
        earlier[rows.indptr] = -1
        if (odd := (rows.indices <= earlier[:-1]) | (rows.indices >= self.width)).any():
            return rows.row_of(int(odd.argmax())), "holds a vector whose indices are out of order"
        self._batch = rows
        return None

    def keep(self, kept: Mask, dtype: np.dtype[np.floating], first_row: int) -> None:
        """Store these rows of the batch. Any rows before the column's first list were nulls."""
        assert self._batch is not None
        rows, self._batch = self._batch, None
        entries = np.flatnonzero(np.repeat(kept, np.diff(rows.indptr)) & (rows.values != 0))
        indptr = np.searchsorted(entries, rows.indptr[np.flatnonzero(np.r_[True, kept])])
        if self.matrix is None:
            self.matrix = MatrixBuilder(dtype)
            self.matrix.append(no_vectors(first_row).rows)
        self.matrix.append(
            SparseRows(indptr, rows.indices[entries], rows.values[entries], self.width)
        )


def no_vectors(n_rows: int) -> Vectors:
    """A batch of nulls."""
    rows = SparseRows(np.zeros(n_rows + 1, np.int64), np.empty(0, np.int64), np.empty(0), 0)
    return Vectors(rows, np.full(n_rows, -1))


def vectors_in(cells: TextCells) -> Vectors:
    """Lists as a CSV file has them: `[1, 2]` or `[1. 2.]`. What is no number becomes NaN."""
    texts = [cells.texts[code].strip() if code >= 0 else "" for code in cells.codes.tolist()]
    lists = [text.strip("[]").replace(",", " ").split() for text in texts]
    values = [float(x) if NUMBER.fullmatch(x) else np.nan for each in lists for x in each]
    counts = np.array(list(map(len, lists)), np.int64)
    indptr = np.concatenate([[0], np.cumsum(counts)])
    indices = np.arange(len(values)) - np.repeat(indptr[:-1], counts)
    rows = SparseRows(indptr, indices, np.array(values), int(counts.max(initial=0)))
    return Vectors(rows, np.where(counts, counts, -1))
