"""Chooses how a shard's features are stored, with as little copying as will do."""

import numpy as np

from piag_core.arrays import Indices
from piag_core.data.dataset import Dataset, SparseRows
from piag_core.errors import InputError
from worker_service.compute import sparse_kernels as kernels
from worker_service.compute.dense import DenseFeatures
from worker_service.compute.features import Features
from worker_service.compute.jit import read_only
from worker_service.compute.sparse import SparseFeatures


def arrange(dataset: Dataset) -> Features:
    """Unless the dataset is borrowed, this overwrites its indices."""
    rows = dataset.features
    if not isinstance(rows, SparseRows):
        return DenseFeatures(rows, np.arange(rows.shape[1]))
    csr = _unsigned(rows)
    columns = _used_columns(csr.indices, rows.n_columns)
    # Borrowed indices stay, unless widening every point would cost more than a copy of them.
    if dataset.borrowed and rows.n_columns - len(columns) <= len(csr.indices) // 8:
        return SparseFeatures(csr, columns, rows.n_columns)
    writable = not dataset.borrowed and rows.indices.flags.carray
    indices = _renumbered(csr.indices, columns, rows.indices if writable else None)
    return SparseFeatures(csr._replace(indices=indices), columns, len(columns))


def _unsigned(rows: SparseRows) -> kernels.Csr:
    entries = slice(rows.indptr[0], rows.indptr[-1])
    indptr = (rows.indptr - rows.indptr[0]).astype(np.uint64)
    indices = np.require(rows.indices[entries], requirements="CA")
    values = np.require(rows.values[entries], requirements="CA")
    unsigned = indices.view(f"u{indices.itemsize}")
    return kernels.Csr(read_only(indptr), read_only(unsigned), read_only(values))


def _used_columns(indices: kernels.Unsigned, n_columns: int) -> Indices:
    # The kernels check no bounds. Read as unsigned, a negative index is caught here too.
    if len(indices) and indices.max() >= n_columns:
        raise InputError(f"the sparse matrix has an index outside its {n_columns} columns")
    used = np.zeros(n_columns, np.bool_)
    kernels.mark_columns(indices, used)
    return np.flatnonzero(used)


def _renumbered(
    indices: kernels.Unsigned, columns: Indices, memory: np.ndarray | None
) -> kernels.Unsigned:
    """Each index's position in `columns`, in the narrowest type; in `memory`, if there is any."""
    narrow = np.dtype(np.uint16 if len(columns) <= 2**16 else np.uint32)
    if memory is None or memory.itemsize < narrow.itemsize:
        renumbered = np.empty(len(indices), narrow)
    else:
        renumbered = memory.view(narrow)[: len(indices)]
    positions = np.zeros(columns.max(initial=0) + 1, np.uint32)
    positions[columns] = np.arange(len(columns))
    kernels.renumber(indices, positions, renumbered)
    return read_only(renumbered)
