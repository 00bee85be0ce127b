"""A hash of each row, in one fast pass. It guards against mix-ups, not forgery."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from piag_core.data.dataset import SparseRows
from piag_core.data.labels import Labels
from piag_core.data.matrix import Features
from worker_service.compute.jit import inlined, kernel, read_only

Hashes: TypeAlias = NDArray[np.uint64]

# The multipliers of SplitMix64.
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def hash_features(features: Features) -> tuple[Hashes, bool]:
    """Equal rows get equal hashes however they are stored. Also whether every value is finite."""
    hashes = np.zeros(features.shape[0], np.uint64)
    if isinstance(features, SparseRows):
        indptr, indices = read_only(features.indptr), read_only(features.indices)
        return hashes, _add_sparse(indptr, indices, read_only(features.values), hashes)
    return hashes, _add_dense(read_only(features), hashes)


def with_labels(hashes: Hashes, labels: Labels) -> Hashes:
    """Tie each row's label, weight and offset to its features, in place."""
    for column in labels.arrays:
        if column is not None:
            _chain(read_only(column), hashes)
    return hashes


@inlined
def _mixed(bits: Any, column: Any) -> Any:
    """Zero stays zero, so it makes no difference whether a zero is stored."""
    bits = (bits ^ (bits >> np.uint64(31))) * (np.uint64(2 * column + 1) * _FIRST)
    bits = (bits ^ (bits >> np.uint64(32))) * _SECOND
    return bits ^ (bits >> np.uint64(29))


@inlined
def _bits(value: Any) -> Any:
    return np.float64(np.float64(value) + 0.0).view(np.uint64)  # Adding 0 turns −0 into 0.


@kernel
def _add_dense(matrix: NDArray[Any], hashes: Hashes) -> bool:
    is_finite = True
    for row in range(matrix.shape[0]):
        total = np.uint64(0)
        for column in range(matrix.shape[1]):
            is_finite &= abs(matrix[row, column]) < np.inf
            total += _mixed(_bits(matrix[row, column]), column)
        hashes[row] += total
    return is_finite


@kernel
def _add_sparse(
    indptr: NDArray[Any], indices: NDArray[Any], values: NDArray[Any], hashes: Hashes
) -> bool:
    is_finite = True
    for row in range(len(hashes)):
        total = np.uint64(0)
        for entry in range(np.int64(indptr[row]), np.int64(indptr[row + 1])):
            is_finite &= abs(values[entry]) < np.inf
            total += _mixed(_bits(values[entry]), np.int64(indices[entry]))
        hashes[row] += total
    return is_finite


@kernel
def _chain(values: NDArray[np.float64], hashes: Hashes) -> None:
    for row in range(len(hashes)):
        hashes[row] = _mixed(hashes[row] + _mixed(_bits(values[row]), 0) + _FIRST, 0)
