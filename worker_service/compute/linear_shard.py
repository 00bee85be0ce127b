"""One shard of a linear model's rows: the f_n of the paper."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from piag_core.arrays import Indices
from piag_core.data.dataset import Rows
from piag_core.data.description import Description, TargetKind
from piag_core.data.options import ReadOptions
from piag_core.data.prediction import ScoringRows
from piag_core.data.schema import Schema
from piag_core.data.tables.survey import TableProblems
from piag_core.errors import InputError, PiagError
from piag_core.optim.exchange import Report, Request
from piag_core.shard import Plan, Profile
from worker_service.compute.blas import single_threaded_blas
from worker_service.compute.digests import digest_pieces
from worker_service.compute.folds import continue_deal, deal_in_order
from worker_service.compute.layout import ArrangedRows
from worker_service.compute.loaded import LoadedRows
from worker_service.compute.planned import PlannedRows
from worker_service.compute.prepared import PreparedRows
from worker_service.compute.scored_rows import ScoredRows, borrow, reading_key
from worker_service.compute.scoring import ScoringShard

log = logging.getLogger(__name__)


class LinearShard:
    """A `Shard` of the rows that `load` returns, computed on up to `threads` threads.

    The rows stay from job to job. They are loaded again only for other read options, for a schema
    that codes their features differently, or when `version`, the state of the data, has changed.
    `check` refuses the read options that it cheaply can, before the old rows make room for new.
    `folds` gives each row's fold, in place of a seeded draw.
    `order` lists the loaded rows in the order for that draw, if their own may change.
    `load_scored` reads the same data for a fitted model, which makes the shard `Scorable`.
    """

    def __init__(
        self,
        load: Callable[[ReadOptions], Rows],
        threads: int = 1,
        *,
        folds: Indices | None = None,
        order: Callable[[], Indices] | None = None,
        version: Callable[[], object] = lambda: None,
        check: Callable[[ReadOptions], None] = lambda _: None,
        load_scored: Callable[[Schema, ReadOptions], ScoringRows] | None = None,
    ) -> None:
        self._load, self._check, self._load_scored = load, check, load_scored
        self._folds, self._order = folds, order
        self._threads = threads
        self._version = version
        self._loaded: LoadedRows | None = None
        self._loaded_as = ReadOptions()
        self._loaded_version: object = None
        self._described: tuple[TargetKind, Description] | None = None
        self._prepared: PreparedRows | None = None
        self._scorer: ScoringShard | None = None
        self._scored: tuple[object, ScoredRows] | None = None

    def describe(self, reading: ReadOptions, target: TargetKind) -> Description:
        self._described = None
        # Taken before the rows, so that a write during the load counts as a change.
        version = self._version()
        if self._loaded and version != self._loaded_version:
            log.info("the data may have changed since it was read; reading it again")
            self._unload()
            self._scored = None
        description = None
        if self._loaded and reading == self._loaded_as:
            description = self._loaded.describe(target)
        elif self._loaded:
            self._check(reading)
        if description is None:
            self._loaded_as, self._loaded_version = reading, version
            try:
                description = self._reload().describe(target)
            except TableProblems as problems:
                raise problems.for_target(target) from None
            assert description is not None
        self._described = target, description
        return description

    def prepare(self, plan: Plan) -> Profile:
        if self._described is None:
            raise PiagError("the shard was given a plan before it was asked to describe its rows")
        if self._prepared is None or self._prepared.plan != plan:
            self._unprepare()
            target, description = self._described
            rows, folds = self._coded(plan, target, description), self._folds
            hash_rows = partial(digest_pieces, rows, description.pieces)
            digests = rows.memo.get("digests", plan.schema, hash_rows) if plan.wants_digests else ()
            if folds is None and self._order and plan.folds:
                folds = deal_in_order(rows, plan, description.fingerprint, self._order())
            elif folds is None:
                folds = continue_deal(rows, plan, description.fingerprint)
            with single_threaded_blas(), np.errstate(all="ignore"):
                self._prepared = PreparedRows(rows, plan, self._threads, folds)
            self._prepared.profile = replace(self._prepared.profile, digests=digests)
        return self._prepared.profile

    def evaluate(self, request: Request) -> Report:
        if self._prepared is None:
            raise PiagError("the shard was asked for a gradient before it was given a plan")
        return self._prepared.evaluate(request)

    @property
    def loaded(self) -> LoadedRows:
        """The rows that were last described."""
        assert self._loaded is not None
        return self._loaded

    @property
    def planned(self) -> PlannedRows:
        """The same under the last plan."""
        assert self._prepared is not None
        return self._prepared.planned

    def scoring(self, schema: Schema) -> ScoringShard:
        """It takes the place of the shard that the last call gave."""
        if self._scorer:
            self._scorer.release()
        self._scorer = ScoringShard(schema, partial(self._rows_to_score, schema))
        return self._scorer

    def close(self) -> None:
        """Let go of the rows and end the threads now, without a wait for the collector."""
        self._unload()

    def _coded(self, plan: Plan, target: TargetKind, description: Description) -> ArrangedRows:
        rows = self._loaded.coded(plan.schema) if self._loaded else None
        if rows is None:
            again = self._reload().describe(target)
            if again is None or again.fingerprint != description.fingerprint:
                self._unload()
                raise PiagError("the shard's data has changed since it was read; restart the job")
            return self._coded(plan, target, description)
        assert self._loaded is not None
        self._loaded.check_labels(rows.targets, plan.loss_function)
        return rows

    def _rows_to_score(self, schema: Schema, reading: ReadOptions) -> ScoredRows:
        version = self._version()
        current = self._loaded if version == self._loaded_version else None
        if current and (rows := borrow(current, self._loaded_as, schema, reading)):
            self._scored = None
            return rows
        key = version, reading_key(schema, reading)
        if self._scored is None or self._scored[0] != key:
            if self._load_scored is None:
                raise InputError("these rows can be scored only as they were last fitted")
            self._scored = None
            self._scored = key, ScoredRows.of(self._load_scored(schema, reading), schema)
        return self._scored[1]

    def _reload(self) -> LoadedRows:
        self._unload()
        self._loaded = LoadedRows(self._load(self._loaded_as))
        return self._loaded

    def _unload(self) -> None:
        self._unprepare()
        self._loaded = None
        if self._scorer:
            self._scorer.release()  # It may have borrowed the rows.

    def _unprepare(self) -> None:
        if self._prepared is not None:
            self._prepared.close()
        self._prepared = None
