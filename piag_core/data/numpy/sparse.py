"""A matrix that `scipy.sparse.save_npz` wrote."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from piag_core import limits
from piag_core.arrays import Vector
from piag_core.data.files import CSV_OPTIONS, IndexedBatch, IndexedFile, TextCells
from piag_core.data.matrix import first_unfit
from piag_core.data.memory import sparse_rows
from piag_core.data.numpy.dense import cells_of, require_one_per_row
from piag_core.data.numpy.stored import StoredArray, member_names
from piag_core.data.options import ReadOptions
from piag_core.data.slices import Part, row_slices
from piag_core.data.streams import check_decompressed, open_to_seek, shown, stored_size
from piag_core.errors import InputError


class SparseFile(IndexedFile):
    """The labels are a further array in the archive, or the column at the position --label."""

    def __init__(self, path: str, label_array: str | None, options: ReadOptions) -> None:
        self._path = path
        self.name = shown(path)
        options.refuse(
            ("weight", "offset", "ignore", "categorical", "numeric", "formula"),
            f"{self.name} is a sparse matrix",
        )
        self._arrays = {name: StoredArray(path, name) for name in member_names(path)}
        shape = self._arrays["shape"].whole()
        if shape.shape != (2,) or shape.dtype.kind not in "iu" or shape.min() < 0:
            raise self._malformed("its shape is not that of a matrix")
        self._n_rows, self._n_columns = map(int, shape)
        if self._n_columns > limits.MAX_FEATURES:
            raise InputError(
                f"{self.name}: {self._n_columns:,} columns are past the limit of "
                f"{limits.MAX_FEATURES:,} features"
            )
        check_decompressed(path, 8 * self._n_rows, stored_size(path))
        self._labels = None if label_array is None else self._arrays[label_array]
        if self._labels is not None:
            require_one_per_row(self._labels, self._n_rows)
        positions = range(1, self._n_columns + 1)
        by_position = label_array is None and (options.label or "").isdecimal()
        position = int(options.label or 0) if by_position else 0
        self._label_column = position - 1 if position in positions else None
        self.ignored_options = (*CSV_OPTIONS, "missing", "missing_markers", "encoding")
        if label_array not in (None, options.label):
            self.ignored_options += ("label",)
        self.width = self._n_columns - (self._label_column is not None)

    def locate(self, place: int) -> str:
        return f"{self.name}, row {place + 1}"

    def batches(self, part: Part) -> Iterator[IndexedBatch]:
        per_row = int(np.prod(self._arrays["data"].shape)) // max(1, self._n_rows)
        slices = list(row_slices(self._n_rows, per_row, part))
        label_blocks = self._labels.blocks(slices) if self._labels else iter(())
        for rows, block in zip(slices, self._blocks(slices), strict=True):
            labels: NDArray[Any] | TextCells | None = None
            if self._labels:
                labels = cells_of(next(label_blocks), self._labels.name)
            elif self._label_column is not None:
                labels, block = _split_off(block, self._label_column)
            features = sparse_rows(block)
            if (entry := first_unfit(features.values, np.float64)) is not None:
                place = self.locate(rows.start + features.row_of(entry))
                raise InputError(f"{place}: a value is NaN or infinite; correct it")
            if isinstance(labels, np.ndarray):
                labels = labels.astype(np.float64)
            yield IndexedBatch(np.arange(rows.start, rows.stop), features, labels)

    def _blocks(self, slices: list[slice]) -> Iterator[Any]:
        try:
            if self._arrays["format"].whole().item() in ("csr", b"csr"):
                yield from self._csr_blocks(slices)
                return
            with open_to_seek(self._path) as (file, _):
                whole = sparse_rows(scipy.sparse.load_npz(file))
            matrix = scipy.sparse.csr_array(
                (whole.values, whole.indices, whole.indptr), whole.shape
            )
            yield from (matrix[rows] for rows in slices)
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, IndexError, NotImplementedError) as error:
            raise self._malformed(str(error)) from error

    def _csr_blocks(self, slices: list[slice]) -> Iterator[Any]:
        """Only this layout can be read without holding the other parts' rows."""
        indptr = self._arrays["indptr"].whole()
        if indptr.shape != (self._n_rows + 1,) or indptr[0] or (indptr[1:] < indptr[:-1]).any():
            raise ValueError("its row pointers do not ascend from 0, one for each row")
        entries = [slice(int(indptr[rows.start]), int(indptr[rows.stop])) for rows in slices]
        stored = (self._arrays[name].blocks(entries) for name in ("data", "indices"))
        for rows, values, indices in zip(slices, *stored, strict=True):
            pointers = indptr[rows.start : rows.stop + 1] - indptr[rows.start]
            shape = (rows.stop - rows.start, self._n_columns)
            block = scipy.sparse.csr_array((values, indices, pointers), shape)
            block.check_format(full_check=True)
            yield block

    def _malformed(self, cause: str) -> InputError:
        return InputError(f"{self.name}: the sparse matrix is malformed: {cause}")


def _split_off(block: Any, column: int) -> tuple[Vector, Any]:
    rest = scipy.sparse.hstack([block[:, :column], block[:, column + 1 :]], format="csr")
    return block[:, column : column + 1].toarray().ravel(), rest
