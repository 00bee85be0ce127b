"""A shard's rows under one plan, ready to answer requests."""

import numpy as np

from piag_core.arrays import Indices
from piag_core.data.dataset import Dataset
from piag_core.errors import PiagError
from piag_core.limits import MAX_HESSIAN_ORDER
from piag_core.optim.exchange import Report, Request
from piag_core.optim.queries import Covariance, Products, Score
from piag_core.shard import Plan
from worker_service.compute.covariance import CovarianceSums
from worker_service.compute.folds import planned_folds
from worker_service.compute.jit import read_only
from worker_service.compute.layout import ArrangedRows
from worker_service.compute.narrow import NarrowObjective
from worker_service.compute.objective import Objective
from worker_service.compute.profile import build_profile
from worker_service.compute.sweep import Terms
from worker_service.compute.terms import build_terms


class PreparedRows:
    """Takes over the dataset's arrays, unless they are borrowed."""

    def __init__(
        self,
        dataset: Dataset | ArrangedRows,
        plan: Plan,
        threads: int = 1,
        folds: Indices | None = None,
    ) -> None:
        self.plan = plan
        if isinstance(dataset, Dataset):
            dataset = ArrangedRows.of(dataset, plan.schema.n_outputs)
        features, memo = dataset.features, dataset.memo
        self._terms = build_terms(dataset, features, plan, memo)
        self._folds = planned_folds(dataset.targets, plan, folds) if plan.folds else None
        self._selection: tuple[int, bool, Terms] | None = None
        self._objective = Objective(features, plan, threads)
        self._narrow = NarrowObjective(features, self._objective, plan, threads)
        self._covariance = CovarianceSums(features, self._objective, plan)
        self._n_columns = len(features.columns)
        self.profile = build_profile(features, self._terms, self._folds, plan, memo)

    def close(self) -> None:
        self._objective.close()
        self._narrow.close()

    def evaluate(self, request: Request) -> Report:
        self._check(request)
        point = np.require(request.point, np.float64, ["C", "A"])
        terms, entries = self._select(request), self._entries(request)
        directions = request.query.directions if isinstance(request.query, Products) else None
        if request.columns is None:
            total = self._objective.evaluate(terms, point, entries, directions)
        else:
            total = self._narrow.evaluate(request.columns, terms, point, entries)
        report = Report(request.shard, request.step, ticket=request.ticket, **vars(total))
        if isinstance(request.query, Covariance):
            return self._covariance.answer(request.query, point, terms, report)
        return report

    def _check(self, request: Request) -> None:
        """The kernels check no bounds."""
        if isinstance(request.query, Score):
            raise PiagError("a score was asked for, but the rows were prepared for a fit")
        columns = request.columns
        if columns is not None and isinstance(request.query, Products | Covariance):
            raise PiagError("products are formed only over all columns")
        if isinstance(request.query, Covariance) and not self.plan.loss_function.is_family:
            raise PiagError(f"a covariance was asked for, and the {self.plan.loss} loss has none")
        dimension = self.plan.dimension(self._n_columns if columns is None else len(columns))
        if request.point.shape != (dimension,):
            raise PiagError(
                f"the shard takes points of length {dimension}; got shape {request.point.shape}"
            )
        if request.fold is None:
            if request.held_out:
                raise PiagError("held-out rows were asked for, but no fold was named")
        elif not 0 <= request.fold < self.plan.folds:
            raise PiagError(f"fold {request.fold} was asked for; the plan has {self.plan.folds}")

    def _entries(self, request: Request) -> Indices | None:
        """Of the point, for the Hessian. It is formed for whole columns, so those are limited."""
        if not request.hessian:
            return None
        entries = np.arange(len(request.point)) if request.block is None else request.block
        n_outputs = self.plan.schema.n_outputs
        if (order := len(np.unique(entries // n_outputs)) * n_outputs) > MAX_HESSIAN_ORDER:
            raise PiagError(
                f"a Hessian of order {order} was asked for; the limit is {MAX_HESSIAN_ORDER}"
            )
        return entries

    def _select(self, request: Request) -> Terms:
        """The terms with a weight of zero on the rows that the request leaves out."""
        if request.fold is None:
            return self._terms
        if self._selection is None or self._selection[:2] != (request.fold, request.held_out):
            weights = self._terms.weights * ((self._folds == request.fold) == request.held_out)
            terms = self._terms._replace(weights=read_only(weights))
            self._selection = request.fold, request.held_out, terms
        return self._selection[2]
