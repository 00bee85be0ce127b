"""The caller's rows, checked and cut into shards that are views of them."""

from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_array

from piag_core.arrays import Indices, Vector
from piag_core.cpus import available_cpus
from piag_core.data.dataset import SparseRows
from piag_core.data.matrix import Features
from piag_core.data.memory import MemoryRows
from piag_core.errors import InputError
from piag_core.limits import MAX_SHARDS
from piag_core.shard import Shard
from worker_service.compute.linear_shard import LinearShard

LAYOUTS = {"accept_sparse": "csr", "dtype": [np.float64, np.float32]}
"""What scikit-learn's checks may leave as it is."""

_ENTRIES_PER_WORKER = 250_000
"""With fewer, handing a gradient to a thread costs more than the thread saves."""


@dataclass(frozen=True)
class Sample:
    """The checked arguments of `fit`."""

    features: Features
    labels: NDArray[Any]
    weights: Vector | None
    offsets: Vector | None
    folds: Indices | None = None


def per_row(
    name: str, values: ArrayLike | None, n_rows: int, *, allow_gaps: bool = False
) -> Vector | None:
    """A number for each row, from a column or from one number."""
    if values is None:
        return None
    if isinstance(values, str):
        raise InputError(f"{name} must hold a number for each row; got {values!r}")
    if np.isscalar(values):
        values = np.full(n_rows, values)
    finite = "allow-nan" if allow_gaps else True
    column: Vector = check_array(
        values, ensure_2d=False, dtype=np.float64, input_name=name, ensure_all_finite=finite
    )
    if column.shape != (n_rows,):
        raise InputError(f"{name} has shape {column.shape}, and X has {n_rows} rows")
    return column


def row_weights(
    values: ArrayLike | None, n_rows: int, *, allow_gaps: bool = False
) -> Vector | None:
    weights = per_row("sample_weight", values, n_rows, allow_gaps=allow_gaps)
    if weights is not None:
        refuse_negative("sample_weight", weights)
        if not weights.any():
            raise InputError("sample_weight is zero for every row")
    return weights


def refuse_negative(name: str, values: Vector) -> None:
    """A shard would refuse them too, but it counts rows from its own first."""
    if (negative := values < 0).any():
        raise InputError(f"{name} must not be negative, but is in row {negative.argmax()}")


def cut_into_shards(sample: Sample, n_workers: int | None) -> dict[str, Shard]:
    """Runs of rows, with about as many stored values in each."""
    features = sample.features
    n_rows = features.shape[0]
    if isinstance(features, SparseRows):
        count = worker_count(n_workers, len(features.values))
        work_before = features.indptr + np.arange(n_rows + 1)
        edges = np.searchsorted(work_before, np.linspace(0, work_before[-1], count + 1))
    else:
        count = worker_count(n_workers, features.size)
        edges = np.arange(count + 1) * n_rows // count
    return {
        f"rows {start}-{stop - 1}": _shard(sample, slice(start, stop))
        for start, stop in pairwise(np.unique(edges).tolist())
    }


def worker_count(n_workers: object, entries: int) -> int:
    if n_workers is None:
        return max(1, min(available_cpus(), entries // _ENTRIES_PER_WORKER))
    if n_workers == -1:
        return available_cpus()
    if not isinstance(n_workers, Integral) or not 1 <= int(n_workers) <= MAX_SHARDS:
        raise InputError(f"n_workers must be None, -1, or 1 to {MAX_SHARDS}; got {n_workers!r}")
    return int(n_workers)


def _shard(sample: Sample, rows: slice) -> Shard:
    def part(column: Any) -> Any:
        return None if column is None else column[rows]

    held = MemoryRows(
        _view(sample.features, rows),
        part(sample.labels),
        part(sample.weights),
        part(sample.offsets),
        known_finite=True,
    )
    return LinearShard(lambda _: held, folds=part(sample.folds))


def _view(features: Features, rows: slice) -> Features:
    if isinstance(features, SparseRows):
        return features.rows(rows.start, rows.stop)
    return features[rows]
