"""One shard of a linear model's rows: the f_n of the paper."""

from collections.abc import Callable

import numpy as np

from piag_core.arrays import Indices
from piag_core.data.dataset import Dataset, Rows
from piag_core.data.description import Description, TargetKind
from piag_core.data.options import ReadOptions
from piag_core.errors import PiagError
from piag_core.limits import MAX_HESSIAN_ORDER
from piag_core.optim.exchange import Report, Request
from piag_core.shard import Plan, Profile
from worker_service.compute.blas import single_threaded_blas
from worker_service.compute.folds import planned_folds
from worker_service.compute.jit import read_only
from worker_service.compute.layout import arrange
from worker_service.compute.objective import Objective
from worker_service.compute.profile import build_profile
from worker_service.compute.sweep import Terms
from worker_service.compute.terms import build_terms


class LinearShard:
    """A `Shard` of the rows that `load` returns, computed on up to `threads` threads.

    Repeating a call with equal arguments costs nothing. With others, the rows are loaded again,
    because preparing them uses them up. `folds` gives each row's fold, in place of a seeded draw.
    """

    def __init__(
        self, load: Callable[[ReadOptions], Rows], threads: int = 1, *, folds: Indices | None = None
    ) -> None:
        self._load = load
        self._folds = folds
        self._threads = threads
        self._described: tuple[ReadOptions, TargetKind, Description] | None = None
        self._rows: Rows | None = None
        self._prepared: _PreparedRows | None = None

    def describe(self, reading: ReadOptions, target: TargetKind) -> Description:
        if self._described is None or self._described[:2] != (reading, target):
            self._described = self._rows = self._prepared = None
            rows = self._load(reading)
            self._described = reading, target, rows.describe(target)
            self._rows = rows
        return self._described[2]

    def prepare(self, plan: Plan) -> Profile:
        if self._prepared is None or self._prepared.plan != plan:
            self._prepared = None
            dataset = self._take_rows().encode(plan.schema)
            with single_threaded_blas(), np.errstate(all="ignore"):
                self._prepared = _PreparedRows(dataset, plan, self._threads, self._folds)
        return self._prepared.profile

    def evaluate(self, request: Request) -> Report:
        if self._prepared is None:
            raise PiagError("the shard was asked for a gradient before it was given a plan")
        return self._prepared.evaluate(request)

    def _take_rows(self) -> Rows:
        if self._described is None:
            raise PiagError("the shard was given a plan before it was asked to describe its rows")
        rows, self._rows = self._rows, None
        if rows is None:
            reading, target, description = self._described
            rows = self._load(reading)
            if rows.describe(target).fingerprint != description.fingerprint:
                raise PiagError("the shard's data has changed since it was read; restart the job")
        return rows


class _PreparedRows:
    def __init__(self, dataset: Dataset, plan: Plan, threads: int, folds: Indices | None) -> None:
        self.plan = plan
        features = arrange(dataset)
        self._terms = build_terms(dataset, features, plan)
        self._folds = planned_folds(dataset.targets, plan, folds) if plan.folds else None
        self._selection: tuple[int, bool, Terms] | None = None
        self._objective = Objective(features, plan, threads)
        self.profile = build_profile(features, self._terms, self._folds, plan)

    def evaluate(self, request: Request) -> Report:
        self._check(request)
        point = np.require(request.point, np.float64, "CA")
        total = self._objective.evaluate(self._select(request), point, request.hessian)
        return Report(
            request.shard, request.step, total.loss, total.gradient, total.hessian, request.ticket
        )

    def _check(self, request: Request) -> None:
        """The kernels check no bounds."""
        dimension = self._objective.dimension
        if request.point.shape != (dimension,):
            raise PiagError(
                f"the shard takes points of length {dimension}; got shape {request.point.shape}"
            )
        if request.hessian and dimension > MAX_HESSIAN_ORDER:
            raise PiagError(
                f"a Hessian of order {dimension} was asked for; the limit is {MAX_HESSIAN_ORDER}"
            )
        if request.fold is None:
            if request.held_out:
                raise PiagError("held-out rows were asked for, but no fold was named")
        elif not 0 <= request.fold < self.plan.folds:
            raise PiagError(f"fold {request.fold} was asked for; the plan has {self.plan.folds}")

    def _select(self, request: Request) -> Terms:
        """The terms with a weight of zero on the rows that the request leaves out."""
        if request.fold is None:
            return self._terms
        if self._selection is None or self._selection[:2] != (request.fold, request.held_out):
            weights = self._terms.weights * ((self._folds == request.fold) == request.held_out)
            terms = self._terms._replace(weights=read_only(weights))
            self._selection = request.fold, request.held_out, terms
        return self._selection[2]
