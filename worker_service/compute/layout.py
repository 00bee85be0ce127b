"""Chooses how a shard's features are stored, with as little copying as will do."""

from dataclasses import dataclass, field

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.data.dataset import Dataset, DenseBlocks, SparseRows
from piag_core.errors import InputError
from worker_service.compute import sparse_kernels as kernels
from worker_service.compute.dense import DenseFeatures
from worker_service.compute.features import Features
from worker_service.compute.jit import read_only
from worker_service.compute.memo import Memo
from worker_service.compute.sparse import SparseFeatures
from worker_service.compute.stacked import StackedFeatures

_CACHED_COLUMNS = 2048
_MIN_ENTRIES_TO_REORDER = 8
"""In the average column. With fewer, reordering each point takes longer than it saves."""


@dataclass(frozen=True, eq=False)
class ArrangedRows:
    """A `Dataset` whose features are stored for the kernels, and serve any number of plans."""

    features: Features
    targets: Vector
    weights: Vector | None = None
    offsets: Vector | None = None
    memo: Memo = field(default_factory=Memo)

    @classmethod
    def of(cls, dataset: Dataset, n_outputs: int) -> "ArrangedRows":
        """The order of the columns suits `n_outputs` best, and is right for any other number."""
        return cls(arrange(dataset, n_outputs), dataset.targets, dataset.weights, dataset.offsets)


def arrange(dataset: Dataset, n_outputs: int) -> Features:
    """Unless the dataset is borrowed, this overwrites its indices."""
    rows = dataset.features
    if isinstance(rows, DenseBlocks):
        every = np.arange(rows.blocks[0].shape[1])
        return StackedFeatures([DenseFeatures(block, every) for block in rows.blocks])
    if not isinstance(rows, SparseRows):
        return DenseFeatures(rows, np.arange(rows.shape[1]))
    csr = _unsigned(rows)
    columns, counts = _used_columns(csr.indices, rows.n_columns)
    width = int(columns.max(initial=-1)) + 1
    # Borrowed indices stay, unless widening every point would cost more than a copy of them.
    if dataset.borrowed and (width - len(columns)) * n_outputs <= len(csr.indices) // 4:
        return SparseFeatures(csr, columns, columns, width)
    slots = _frequent_first(counts) if n_outputs == 1 else np.arange(len(columns))
    slot_of_index = np.zeros(width, np.uint32)
    slot_of_index[columns] = slots
    indices = _narrow_array(len(csr.indices), len(columns), None if dataset.borrowed else rows)
    kernels.renumber(csr.indices, slot_of_index, indices)
    return SparseFeatures(csr._replace(indices=read_only(indices)), columns, slots, len(columns))


def _unsigned(rows: SparseRows) -> kernels.Csr:
    entries = slice(rows.indptr[0], rows.indptr[-1])
    indptr = (rows.indptr - rows.indptr[0]).astype(np.uint64)
    indices = np.require(rows.indices[entries], requirements=["C", "A"])
    values = np.require(rows.values[entries], requirements=["C", "A"])
    unsigned = indices.view(f"u{indices.itemsize}")
    return kernels.Csr(read_only(indptr), read_only(unsigned), read_only(values))


def _used_columns(indices: kernels.Unsigned, n_columns: int) -> tuple[Indices, Indices]:
    """The columns that have entries, and how many each has."""
    # The kernels check no bounds. Read as unsigned, a negative index is caught here too.
    width = int(indices.max()) + 1 if len(indices) else 0
    if width > n_columns:
        raise InputError(f"the sparse matrix has an index outside its {n_columns} columns")
    counts = np.zeros(width, np.uint32)
    kernels.count_columns(indices, counts)
    columns = np.flatnonzero(counts > 0)
    return columns, counts[columns].astype(np.int64)


def _frequent_first(counts: Indices) -> Indices:
    """Each column's slot. Side by side, the commonest columns fit in the fastest cache."""
    slots = np.arange(len(counts))
    if len(counts) > _CACHED_COLUMNS and counts.mean() >= _MIN_ENTRIES_TO_REORDER:
        # Sixteen-bit keys get a radix sort.
        order = np.argsort(-(64 * np.log2(counts)).astype(np.int16), kind="stable")
        slots[order] = np.arange(len(counts))
    return slots


def _narrow_array(length: int, n_slots: int, spent: SparseRows | None) -> kernels.Unsigned:
    """Room for indices of the narrowest type; over those of `spent`, if they will do."""
    narrow = np.dtype(np.uint16 if n_slots <= 2**16 else np.uint32)
    if spent is None or not spent.indices.flags.carray or spent.indices.itemsize < narrow.itemsize:
        return np.empty(length, narrow)
    return spent.indices.view(narrow)[:length]
