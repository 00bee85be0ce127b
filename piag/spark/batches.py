"""Arrow batches, with the columns that `frame.py` gives them, as blocks of rows."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from piag.engines.blocks import Block
from piag.spark.columns import numbers, unpacked
from piag_core.arrays import Mask, Vector
from piag_core.data.dataset import SparseRows
from piag_core.data.matrix import Features
from piag_core.errors import InputError


@dataclass(frozen=True)
class LabelRule:
    """The labels that an estimator takes, as Spark's own does."""

    wording: str = "a number"
    least: float = -np.inf
    most: float = np.inf
    whole: bool = False

    def breaches(self, labels: Vector) -> Mask:
        outside = (labels < self.least) | (labels > self.most)
        return outside | (np.floor(labels) < labels) if self.whole else outside


def blocks_of(batches: Iterable[pa.RecordBatch], rule: LabelRule) -> Iterator[Block]:
    """A block for each run of rows from one partition."""
    rows_before = Counter[int]()
    for batch in batches:
        partitions = numbers(batch["partition"])
        starts = np.flatnonzero(np.diff(partitions, prepend=-1)).tolist()
        for start, stop in pairwise([*starts, len(batch)]):
            partition = int(partitions[start])
            yield _Run(batch[start:stop], partition, rows_before[partition]).block(rule)
            rows_before[partition] += stop - start


class _Run:
    def __init__(self, batch: pa.RecordBatch, partition: int, first_row: int) -> None:
        self._batch, self._first_row = batch, first_row
        self._place = f"partition {partition}"

    def block(self, rule: LabelRule) -> Block:
        labels = self._column("label")
        if (row := _first(rule.breaches(labels))) is not None:
            raise self._error(row, f"the label is {labels[row]:g}, and must be {rule.wording}")
        weights, offsets = (
            self._column(name) if name in self._batch.schema.names else None
            for name in ("weight", "offset")
        )
        return Block(self._features(), labels, weights, offsets, self._place)

    def _features(self) -> Features:
        sizes = self._column("size", "the feature vector")
        width = int(sizes[0])
        if (row := _first(sizes != width)) is not None:
            cause = f"the vector has {sizes[row]:,} features, and those before it {width:,}"
            raise self._error(row, cause)
        indptr, values = unpacked(self._batch["values"], np.float64)
        index_starts, indices = unpacked(self._batch["indices"], np.int32)
        if len(indices) == len(values):
            return SparseRows(indptr, indices, values, width)
        is_dense = np.diff(index_starts) < np.diff(indptr)
        if is_dense.all():
            return values.reshape(len(sizes), width)
        return _mixed(indptr, indices, values, is_dense, width)

    def _column(self, name: str, what: str = "") -> NDArray[Any]:
        column = self._batch[name]
        if column.null_count:
            raise self._error(column.to_pylist().index(None), f"{what or f'the {name}'} is null")
        array: NDArray[Any] = numbers(column)
        return array

    def _error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self._place}, row {self._first_row + row}: {cause}")


def _mixed(
    indptr: NDArray[Any], indices: NDArray[Any], values: Vector, is_dense: Mask, width: int
) -> SparseRows:
    """Rows of both kinds, as `VectorAssembler` makes them.

    A dense row loses its zeros, as it would in a dense block among sparse ones. So the columns
    that a shard uses do not depend on how its rows fell into batches.
    """
    of_dense_row = np.repeat(is_dense, np.diff(indptr))
    columns = np.empty(len(values), indices.dtype)
    columns[~of_dense_row] = indices
    columns[of_dense_row] = np.tile(np.arange(width, dtype=indices.dtype), is_dense.sum())
    kept = np.flatnonzero(~of_dense_row | (values != 0))
    return SparseRows(np.searchsorted(kept, indptr), columns[kept], values[kept], width)


def _first(faulty: Mask) -> int | None:
    return int(faulty.argmax()) if faulty.any() else None
