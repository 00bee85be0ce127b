"""Hashes of a shard's rows that depend neither on their order nor on how they are stored."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Vector
from piag_core.data.description import Piece
from piag_core.data.slices import row_slices
from piag_core.shard import Digest
from worker_service.compute.features import Features
from worker_service.compute.layout import ArrangedRows
from worker_service.compute.sparse import SparseFeatures

Hashes: TypeAlias = NDArray[np.uint64]

_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))
"""The shifts and multipliers of SplitMix64, after which each bit depends on all that went in."""
_CACHED_CELLS = 2**14
"""Mixing takes many passes, which are several times faster on a block that stays in the cache."""
_SAMPLED_ROWS = 4096
"""Among which distinct rows are counted. The master asks only whether there are a few."""


def digest_pieces(dataset: ArrangedRows, pieces: Sequence[Piece]) -> tuple[Digest, ...]:
    """The pieces' rows follow one another in the dataset."""
    features = dataset.features
    n_rows, width = features.n_rows, len(features.columns)
    if isinstance(features, SparseFeatures):
        width = features.n_entries // max(1, n_rows)
    hashes = np.zeros(n_rows, np.uint64)
    for rows in row_slices(n_rows, width, cells=_CACHED_CELLS):
        hashes[rows] = _feature_hashes(features, rows)
        for column in (dataset.targets, dataset.weights, dataset.offsets):
            if column is not None:
                hashes[rows] = _mixed(hashes[rows] + _mixed(_bits(column[rows])))
    ends = np.cumsum([piece.rows for piece in pieces], dtype=np.int64)
    return tuple(
        Digest(int(own.sum()), len(np.unique(own[:: 1 + len(own) // _SAMPLED_ROWS])))
        for own in np.split(hashes, ends)[:-1]
    )


def _feature_hashes(features: Features, rows: slice) -> Hashes:
    block = features.rows(rows.start, rows.stop)
    if isinstance(block, np.ndarray):
        sums: Hashes = _entry_hashes(block, features.columns).sum(axis=1)
        return sums
    running = np.zeros(len(block.data) + 1, np.uint64)
    np.cumsum(_entry_hashes(block.data, features.columns[block.indices]), out=running[1:])
    at_rows: Hashes = running[block.indptr]
    return np.diff(at_rows)


def _entry_hashes(values: NDArray[Any], columns: NDArray[Any]) -> Hashes:
    """A zero hashes to zero, so it makes no difference whether it is stored."""
    return _mixed(_mixed(_bits(values)) * (2 * columns.astype(np.uint64) + 1))


def _bits(values: NDArray[Any]) -> Hashes:
    doubles: Vector = np.add(values, 0.0, dtype=np.float64)  # Adding 0 turns −0 into 0.
    return doubles.view(np.uint64)


def _mixed(bits: Hashes) -> Hashes:
    for shift, multiplier in _ROUNDS:
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(multiplier)
    return bits
