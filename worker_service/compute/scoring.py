"""A shard that scores a fitted model. Only sums over its rows leave it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from piag_core.arrays import Matrix, Vector
from piag_core.data.description import Description, TargetKind
from piag_core.data.options import ReadOptions
from piag_core.data.schema import Schema
from piag_core.errors import PiagError
from piag_core.model import quality
from piag_core.model.scores import finish_scores
from piag_core.optim.exchange import Report, Request, Tally
from piag_core.optim.queries import Score
from piag_core.shard import Plan, Profile
from worker_service.compute.planned import PlannedRows
from worker_service.compute.scored_rows import ScoredRows


class ScoringShard:
    """A `Shard` that answers only `Score` queries, on the rows that `find` returns."""

    def __init__(self, schema: Schema, find: Callable[[ReadOptions], ScoredRows]) -> None:
        self._schema, self._find = schema, find
        self._rows: ScoredRows | None = None
        self._truth: _Truth | None = None
        self._scored: _Scored | None = None

    @property
    def rows(self) -> ScoredRows:
        """Those that were last described."""
        assert self._rows is not None
        return self._rows

    @property
    def planned(self) -> PlannedRows:
        """The same under the last plan."""
        assert self._truth is not None
        labels = self.rows.labels
        return PlannedRows(self.rows.features, labels.values, self._truth.weights, labels.offsets)

    @property
    def by_class(self) -> list[tuple[Vector, Vector]]:
        """As `_Scored.by_class`, at the last point."""
        assert self._scored is not None
        return self._scored.by_class

    def release(self) -> None:
        """Let go of the rows, until the next `describe`."""
        self._rows = self._truth = self._scored = None

    def describe(self, reading: ReadOptions, target: TargetKind) -> Description:
        """The schema decides the target."""
        self.release()
        self._rows = self._find(reading)
        return self._rows.describe(self._schema, reading)

    def prepare(self, plan: Plan) -> Profile:
        """Of the statistics, only the weight and a regression's mean label are filled in."""
        if self._rows is None:
            raise PiagError("the shard was given a plan before it was asked to describe its rows")
        if plan.schema != self._schema or plan.folds or not plan.intercept:
            raise PiagError("the plan is not one for scoring the model that the rows were read for")
        truth = self._truth = _Truth(self._rows, plan)
        self._scored = None
        columns, weight = self._rows.features.columns, float(truth.weights.sum())
        target_mean = np.zeros(plan.schema.n_outputs)
        if weight and not plan.schema.classes:
            target_mean[0] = quality.mean_label(truth.labels, truth.weights)
        zeros = np.zeros(len(columns))
        return Profile(
            weight, columns, zeros, zeros, target_mean, loss_parameters=plan.loss_parameters
        )

    def evaluate(self, request: Request) -> Report:
        if self._truth is None:
            raise PiagError("the shard was asked for a score before it was given a plan")
        if not isinstance(request.query, Score):
            raise PiagError(f"the shard scores a model, and gives no {request.query.name}")
        with np.errstate(all="ignore"):
            if self._scored is None or not np.array_equal(self._scored.point, request.point):
                self._scored = _Scored(self._truth, request.point)
            tally = self._scored.tally(request.query)
        gradient = np.zeros(len(request.point))
        return Report(
            request.shard, request.step, 0.0, gradient, ticket=request.ticket, tally=tally
        )


def bin_weights(by_class: list[tuple[Vector, Vector]], edges: Vector) -> Matrix:
    """The `bins` of a `Tally`, from each class's scores and weights."""
    return np.array(
        [
            np.bincount(np.searchsorted(edges, scores, "right"), weights, len(edges) + 1)
            for scores, weights in by_class
        ],
        np.float64,
    )


class _Truth:
    """The rows under a plan."""

    def __init__(self, rows: ScoredRows, plan: Plan) -> None:
        self.plan, self._features, self._offsets = plan, rows.features, rows.labels.offsets
        self.labels, weights = rows.labels.values, rows.labels.weights
        self.weights = np.ones(len(self.labels)) if weights is None else weights
        if classes := plan.schema.classes:
            distinct, positions = rows.labels.distinct()
            self.positions = quality.class_positions(distinct, classes)[positions]

    def scores(self, point: Vector) -> Matrix | Vector:
        """As a model's `decision_function`."""
        plan, dimension = self.plan, self.plan.dimension(len(self._features.columns))
        if point.shape != (dimension,):  # The kernels check no bounds.
            raise PiagError(f"the shard takes points of length {dimension}; got {point.shape}")
        table = point.astype(np.float64).reshape(-1, plan.schema.n_outputs)
        products, squares = self._features.multiply(table[:-1])
        norms = squares if plan.normalize_rows else None
        scores = finish_scores(products, norms, table[-1], self._offsets)
        return scores if plan.schema.target == "classes" else scores.ravel()


class _Scored:
    """The rows' scores at one point, which are kept for the rounds that refine the bins."""

    def __init__(self, truth: _Truth, point: Vector) -> None:
        self.point, self._truth = point, truth
        self._scores = scores = truth.scores(point)
        self._loss = loss = truth.plan.loss_function
        if truth.plan.schema.classes:
            self._sums = quality.classification_sums(
                scores, truth.positions, truth.weights, loss.probabilistic
            )
        else:
            self._sums = quality.regression_sums(scores, truth.labels, truth.weights, loss)

    def tally(self, query: Score) -> Tally:
        truth, baseline = self._truth, {}
        if query.baseline is not None:
            baseline = quality.baseline_sums(
                query.baseline, truth.labels, truth.weights, self._loss
            )
        bins = None if query.edges is None else bin_weights(self.by_class, query.edges)
        return Tally(self._sums, baseline, bins)

    @cached_property
    def by_class(self) -> list[tuple[Vector, Vector]]:
        """Each class's scores and weights. In ascending order, bins are found many times faster."""
        order = np.argsort(self._scores)
        positions = self._truth.positions[order]
        classes = (order[positions == position] for position in (0, 1))
        return [(self._scores[rows], self._truth.weights[rows]) for rows in classes]
