"""Collections, cut into partitions whose features, labels, weights and offsets belong together."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Protocol

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from piag.dask.dispatch import is_dask
from piag.dask.values import as_column, count_rows
from piag_core.errors import InputError


class Scheduler(Protocol):
    """Works with handles, each of which stands for a value that may lie elsewhere."""

    def split(self, collections: Sequence[Any]) -> list[list[Any]]:
        """A handle for each partition of each collection."""

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A handle for the result. The arguments may be handles, or lists of them."""

    def fetch(self, handles: Sequence[Any]) -> list[Any]:
        """Bring the values to this process."""


class Partitions(NamedTuple):
    """Each list has a handle, a plain value or None for each partition."""

    features: list[Any]
    labels: list[Any]
    weights: list[Any]
    offsets: list[Any]


def empty_like(X: Any) -> Any:
    """X without its rows: what can be checked before anything is computed."""
    if isinstance(X, da.Array) and X.ndim == 2 and not math.isnan(X.shape[1]):
        return np.empty((0, X.shape[1]))
    if not isinstance(X, da.Array) and hasattr(type(X), "columns") and X.ndim == 2:
        return X._meta
    raise InputError(
        "X must be a Dask data frame, or a Dask array of two dimensions and a known width; "
        f"got {X!r:.100}"
    )


def partition(scheduler: Scheduler, X: Any, y: Any, weights: Any, offsets: Any) -> Partitions:
    """X's partitions stay as they are, and the columns are cut to match them."""
    columns = {"y": y, "sample_weight": weights, "offset": offsets}
    lazy = {name: _checked(name, column) for name, column in columns.items() if is_dask(column)}
    if isinstance(X, da.Array) and X.numblocks[1] > 1:
        X = X.rechunk({1: -1})
    features, *others = scheduler.split([X, *lazy.values()])
    parts = dict(zip(lazy, others, strict=True))
    lengths = _known_lengths(X)

    def measured(handles: list[Any]) -> list[int]:
        return scheduler.fetch([scheduler.call(count_rows, handle) for handle in handles])

    def matched(name: str, column: Any) -> list[Any]:
        nonlocal lengths
        if name not in lazy and (column is None or np.isscalar(column)):
            return [column] * len(features)
        own = _known_lengths(column) if name in lazy else None
        # Two parts of one frame have equal partitions, which need not be computed to show it.
        if name in lazy and own == _known_lengths(X) and len(parts[name]) == len(features):
            return parts[name]
        lengths = lengths or measured(features)
        if name in lazy:
            return _recut(scheduler, name, parts[name], own or measured(parts[name]), lengths)
        values = as_column(column)
        _require_rows(name, len(values), lengths)
        return [values[start:stop] for start, stop in _spans(lengths)]

    return Partitions(features, *(matched(name, column) for name, column in columns.items()))


def _checked(name: str, column: Any) -> Any:
    shape = getattr(column, "shape", None) if isinstance(column, da.Array) else None
    shape = shape or getattr(getattr(column, "_meta", None), "shape", ())
    if not shape or shape[1:] not in ((), (1,)):
        raise InputError(f"{name} must be a single column; got {column!r:.100}")
    return column


def _known_lengths(collection: Any) -> list[int] | None:
    if isinstance(collection, da.Array) and not math.isnan(collection.shape[0]):
        return list(collection.chunks[0])
    return None


def _spans(lengths: list[int]) -> list[tuple[int, int]]:
    return list(pairwise(accumulate(lengths, initial=0)))


def _require_rows(name: str, count: int, lengths: list[int]) -> None:
    if count != sum(lengths):
        raise InputError(f"{name} has {count:,} rows, and X has {sum(lengths):,}")


def _recut(
    scheduler: Scheduler, name: str, parts: list[Any], own: list[int], wanted: list[int]
) -> list[Any]:
    _require_rows(name, sum(own), wanted)
    if own == wanted:
        return parts
    starts, cut = np.cumsum([0, *own[:-1]]), []
    for start, stop in _spans(wanted):
        first = int(np.searchsorted(starts, start, side="right")) - 1
        last = max(first + 1, int(np.searchsorted(starts, stop)))
        skipped = start - int(starts[first])
        cut.append(scheduler.call(_run_of, parts[first:last], skipped, stop - start))
    return cut


def _run_of(parts: list[Any], start: int, length: int) -> NDArray[Any]:
    return np.concatenate([as_column(part) for part in parts])[start : start + length].copy()
