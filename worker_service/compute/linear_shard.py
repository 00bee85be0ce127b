"""One shard of a linear model's rows: the f_n of the paper."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.data.dataset import Rows
from piag_core.data.description import Description, TargetKind
from piag_core.data.options import ReadOptions
from piag_core.errors import InputError, PiagError
from piag_core.losses.base import Loss
from piag_core.optim.exchange import Report, Request
from piag_core.shard import Plan, Profile
from worker_service.compute.blas import single_threaded_blas
from worker_service.compute.digests import digest_pieces
from worker_service.compute.folds import continue_deal
from worker_service.compute.prepared import PreparedRows

log = logging.getLogger(__name__)


class LinearShard:
    """A `Shard` of the rows that `load` returns, computed on up to `threads` threads.

    Repeating a call with equal arguments costs nothing. With others, the rows are loaded again,
    because preparing them uses them up. `folds` gives each row's fold, in place of a seeded draw.
    `version` tells the state of what `load` reads; once it differs, `describe` loads again.
    """

    def __init__(
        self,
        load: Callable[[ReadOptions], Rows],
        threads: int = 1,
        *,
        folds: Indices | None = None,
        version: Callable[[], object] = lambda: None,
    ) -> None:
        self._load = load
        self._folds = folds
        self._threads = threads
        self._version = version
        self._loaded_version: object = None
        self._described: tuple[ReadOptions, TargetKind, Description] | None = None
        self._rows: Rows | None = None
        self._prepared: PreparedRows | None = None

    def describe(self, reading: ReadOptions, target: TargetKind) -> Description:
        # Taken before the rows, so that a write during the load counts as a change.
        version = self._version()
        if self._described is not None and version != self._loaded_version:
            log.info("the data may have changed since it was read; reading it again")
            self._described = None
        if self._described is None or self._described[:2] != (reading, target):
            self._described = self._rows = self._prepared = None
            rows = self._load(reading)
            self._described = reading, target, rows.describe(target)
            self._rows, self._loaded_version = rows, version
        return self._described[2]

    def prepare(self, plan: Plan) -> Profile:
        if self._prepared is None or self._prepared.plan != plan:
            self._prepared = None
            rows, description = self._take_rows()
            dataset, folds = rows.encode(plan.schema), self._folds
            _check_labels(dataset.targets, plan.loss_function, rows)
            del rows  # What the dataset does not share with them is not needed again.
            digests = digest_pieces(dataset, description.pieces) if plan.wants_digests else ()
            if folds is None:
                folds = continue_deal(dataset, plan, description.fingerprint)
            with single_threaded_blas(), np.errstate(all="ignore"):
                self._prepared = PreparedRows(dataset, plan, self._threads, folds)
            self._prepared.profile = replace(self._prepared.profile, digests=digests)
        return self._prepared.profile

    def evaluate(self, request: Request) -> Report:
        if self._prepared is None:
            raise PiagError("the shard was asked for a gradient before it was given a plan")
        return self._prepared.evaluate(request)

    def _take_rows(self) -> tuple[Rows, Description]:
        if self._described is None:
            raise PiagError("the shard was given a plan before it was asked to describe its rows")
        rows, self._rows = self._rows, None
        reading, target, description = self._described
        if rows is None:
            rows = self._load(reading)
            if rows.describe(target).fingerprint != description.fingerprint:
                raise PiagError("the shard's data has changed since it was read; restart the job")
        return rows, description


def _check_labels(targets: Vector, loss: Loss, rows: Rows) -> None:
    taken = loss.takes(targets)
    if not taken.all():
        raise InputError(
            f"{rows.locate(int(taken.argmin()))}: --loss {loss.name} needs {loss.label_rule}; "
            "correct the label, or choose another loss"
        )
