"""The rules for rows as they were read, which must hold before they are described."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from piag_core.data.dataset import Rows
from piag_core.data.description import Description
from piag_core.data.indexed import IndexedRows
from piag_core.data.labels import Labels
from piag_core.data.options import ReadOptions
from piag_core.data.tables.grid import Grid
from piag_core.data.tables.rows import TableRows
from worker_service.policy.breaches import (
    category_breaches,
    group_breaches,
    lopsided,
    named,
    number_breaches,
    too_few_rows,
)
from worker_service.policy.columns import feature_breaches
from worker_service.policy.rules import Breach, Policy
from worker_service.policy.sums import Columns, is_thin, lopsided_columns


def size_breaches(description: Description, policy: Policy) -> Iterator[Breach]:
    """A data set without rows has nobody to give away."""
    if 0 < description.rows < policy.min_rows:
        yield too_few_rows("the data set has", policy)


def label_breaches(
    labels: Labels, name: str | None, has_classes: bool, reading: ReadOptions, policy: Policy
) -> Iterator[Breach]:
    """Of the label, the weight and the offset."""
    label, ones = named("label", name), np.ones(len(labels.values))
    if has_classes:
        yield from category_breaches(label, "class", labels.values, ones, policy)
    else:
        yield from number_breaches(label, labels.values, ones, policy)
    if labels.offsets is not None:
        yield from number_breaches(
            named("offset", reading.offset_name), labels.offsets, ones, policy
        )
    if labels.weights is None:
        return
    weight = named("weight", reading.weight)
    if is_thin(labels.weights, policy.min_rows):
        yield too_few_rows(f"{weight} is nearly all on", policy)
        return
    # Beside the same job without weights, a few odd ones would show their rows.
    yield from number_breaches(weight, labels.weights, ones, policy)
    if has_classes:
        yield from group_breaches(label, "class", labels.values, labels.weights, policy)


def cell_breaches(rows: Rows | None, policy: Policy) -> Iterator[Breach]:
    """Of the features."""
    if isinstance(rows, TableRows):
        yield from _table_breaches(rows.grid, policy)
    elif isinstance(rows, IndexedRows):
        yield from _indexed_breaches(rows, policy)
    else:
        yield Breach("fail-closed", "the rows are in a form that the policy cannot check")


def _table_breaches(grid: Grid, policy: Policy) -> Iterator[Breach]:
    ones, weights = np.ones(len(grid.cells)), grid.extra("weight")
    for column, cells in zip(grid.features, grid.cells.T, strict=True):
        subject = named("column", column.name)
        if column.is_text:
            yield from category_breaches(subject, "category", cells, ones, policy)
            continue
        if column.vectors and column.vectors.matrix:
            if len(_lopsided_features(column.vectors.matrix.arrays(), policy)):
                yield lopsided(subject, policy)
            continue
        present = cells[~np.isnan(cells)]
        # Its mean goes by the weights of the rows in which it has a value.
        held = ones[: len(present)] if weights is None else weights[~np.isnan(cells)]
        has_gaps = 0 < len(present) < len(cells)
        if 0 < len(present) < policy.min_group_rows or (
            has_gaps and is_thin(held, policy.min_group_rows)
        ):
            yield lopsided(subject, policy)
        yield from number_breaches(subject, present, ones[: len(present)], policy)


def _indexed_breaches(rows: IndexedRows, policy: Policy) -> Iterator[Breach]:
    yield from feature_breaches(np.unique(rows.entries[1]), policy)
    # That a rare feature occurs is itself news, so only one is named.
    for index in _lopsided_features(rows.entries, policy)[:1]:
        yield lopsided(f"the feature {index}", policy)


def _lopsided_features(entries: Sequence[NDArray[Any]], policy: Policy) -> NDArray[Any]:
    indptr, indices, values = entries
    used = np.unique(indices)

    def block(first: int, last: int) -> object:
        entries = slice(indptr[first], indptr[last])
        positions = np.searchsorted(used, indices[entries])
        arrays = values[entries], positions, indptr[first : last + 1] - indptr[first]
        return sparse.csr_array(arrays, (last - first, len(used)), np.float64)

    n_rows = len(indptr) - 1
    columns = Columns(len(used), len(values) // max(1, n_rows), block)
    return used[lopsided_columns(columns, np.ones(n_rows), policy.min_group_rows)]
