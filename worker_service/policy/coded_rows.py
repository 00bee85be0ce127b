"""The rules for rows as a plan codes, weighs and deals them, which must hold before any sum."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from piag_core.arrays import Vector
from piag_core.data.options import ReadOptions
from piag_core.shard import Plan
from worker_service.compute.planned import PlannedRows
from worker_service.policy.breaches import (
    group_breaches,
    lopsided,
    named,
    number_breaches,
    too_few_rows,
)
from worker_service.policy.cells import Cells
from worker_service.policy.rules import Breach, Policy
from worker_service.policy.sums import Columns, is_thin, lopsided_columns


def plan_breaches(
    rows: PlannedRows, plan: Plan, reading: ReadOptions, policy: Policy
) -> Iterator[Breach]:
    """Each fold is held to the rules too: its sums are the whole's less those of the others."""
    check = _Check(rows, plan, reading, policy)
    found = list(check.breaches(rows.weights))
    yield from found
    if found or rows.folds is None:
        return
    sizes = np.bincount(rows.folds, rows.weights > 0)
    if ((sizes > 0) & (sizes < policy.min_rows)).any():
        yield too_few_rows(f"a fold of --cv {plan.folds} has", policy)
        return
    for fold in np.flatnonzero(sizes):
        for breach in check.breaches(rows.weights * (rows.folds == fold)):
            yield replace(breach, cause=f"in a fold of --cv {plan.folds}, {breach.cause}")


class _Check:
    def __init__(self, rows: PlannedRows, plan: Plan, reading: ReadOptions, policy: Policy) -> None:
        self._rows, self._plan, self._reading, self._policy = rows, plan, reading, policy
        features = rows.features
        row_length = features.n_entries // max(1, features.n_rows)
        self._columns = Columns(len(features.columns), row_length, features.rows)
        self._cells = Cells(self._columns, features.n_rows, features.columns, plan.schema)

    def breaches(self, weights: Vector) -> Iterator[Breach]:
        """Of the sums over the rows with these weights."""
        rows, policy, schema = self._rows, self._policy, self._plan.schema
        if is_thin(weights, policy.min_rows):
            yield too_few_rows("the weight is nearly all on", policy)
            return
        label = named("label", schema.label_name)
        if schema.classes:
            yield from group_breaches(label, "class", rows.labels, weights, policy)
        else:
            yield from number_breaches(label, rows.labels, weights, policy)
        if rows.offsets is not None:
            yield from self._offset_breaches(rows.offsets, weights)
        reported = set()
        for subject, breach in self._cells.breaches(weights, policy):
            reported.add(subject)
            yield breach
        for position in lopsided_columns(self._columns, weights, policy.min_group_rows):
            if (subject := self._cells.subject(position)) not in reported:
                yield lopsided(subject, policy)

    def _offset_breaches(self, offsets: Vector, weights: Vector) -> Iterator[Breach]:
        offset, policy = named("offset", self._reading.offset_name), self._policy
        yield from number_breaches(offset, offsets, weights, policy)
        if self._plan.loss_function.max_curvature is None:
            # Under a log link an offset is the logarithm of a further weight: a count's loss grows
            # exponentially with the score, and that of a positive amount as the score falls.
            kept = weights > 0
            logs = offsets[kept] if self._plan.schema.target == "count" else -offsets[kept]
            factors = np.exp(logs - logs.max(initial=-np.inf))
            if is_thin(weights[kept] * factors, policy.min_rows):
                yield too_few_rows(f"{offset} puts nearly all the weight on", policy)
