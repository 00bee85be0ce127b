"""MLlib's objective as a piag job. Its penalty depends on statistics of the rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from piag.spark.queries import label_variance, mean_curvature
from piag_core.arrays import Matrix, Vector
from piag_core.data.description import Description, LabelCount, TargetKind
from piag_core.errors import InputError
from piag_core.job.linear import LinearJob
from piag_core.job.moments import Moments, pool
from piag_core.job.result import Fit, Snapshot
from piag_core.job.spec import JobSpec
from piag_core.optim.events import Observer
from piag_core.optim.exchange import Steps
from piag_core.optim.penalties.options import PenaltyOptions
from piag_core.shard import Plan, Profile

_MAX_REWEIGHTINGS = 50
"""The secant rule settles the weight in about five."""


@dataclass(frozen=True, eq=False)
class Bounds:
    """The value of a parameter that bounds coefficients: a row for each output."""

    name: str
    matrix: Matrix

    def per_feature(self, plan: Plan) -> Vector:
        shape = plan.schema.n_outputs, plan.schema.n_features
        if self.matrix.shape != shape:
            raise InputError(f"{self.name} must have the shape {shape}; got {self.matrix.shape}")
        if (self.matrix != self.matrix[0]).any():
            raise InputError(f"{self.name} with other bounds for each class is not supported")
        first: Vector = self.matrix[0]
        return first


@dataclass(frozen=True, eq=False)
class Objective:
    """What an estimator's parameters say, before the rows are known."""

    spec: JobSpec
    """Its l1 and l2 are the two shares of `regParam`, as yet unscaled."""
    max_iterations: int | None = None
    population_up_to: float = 0
    """The most features for which variances divide by n, as in Spark's normal equations."""
    effective_rows: float | None = None
    """The n of the sample variance, if the rows have weights."""
    reweighted: bool = False
    """Spark's IRLS divides the loss by the sum of its working weights, and not of the rows'."""
    lower: Bounds | None = None
    upper: Bounds | None = None


class MllibJob(LinearJob):
    """Its `spec` is final once the shards have answered, and is the one that the model keeps."""

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective.spec)
        self._objective = objective

    def run(
        self,
        profiles: Sequence[Profile],
        observers: Sequence[Observer] = (),
        resume: Snapshot | None = None,
    ) -> Steps[Fit]:
        moments = pool(profiles, self._plan, used_only=False)
        penalty = yield from self._scaled(profiles, moments)
        self.spec = replace(self.spec, penalty=self._bounded(penalty, moments))
        if (iterations := self._objective.max_iterations) is not None:
            # A step may take one shard's reply alone, and an iteration hears from them all.
            solver = replace(self.spec.solver, max_steps=iterations * len(profiles))
            self.spec = replace(self.spec, solver=solver)
        if self._objective.reweighted and penalty.l2:
            return (yield from self._reweighted(profiles, observers, moments))
        return (yield from super().run(profiles, observers))

    def _scaled(self, profiles: Sequence[Profile], moments: Moments) -> Steps[PenaltyOptions]:
        """Spark divides each column by its deviation, and under the squared loss the label too."""
        penalty, correction = self.spec.penalty, self._variance_correction()
        l1, l2 = penalty.l1, penalty.l2
        if self.spec.standardize:
            l1, l2 = l1 * math.sqrt(correction), l2 * correction
        if l2 and self.spec.loss == "squared":
            variance = yield from label_variance(self._plan, profiles, moments)
            if not variance and not self.spec.intercept and moments.target_mean[0]:
                raise InputError("the label is constant, so regParam needs fitIntercept=True")
            l2 /= math.sqrt(variance * correction) or 1.0
        return replace(penalty, l1=l1, l2=l2)

    def _variance_correction(self) -> float:
        rows = self._objective.effective_rows
        if rows is None:
            rows = sum(description.rows for description in self._descriptions.values())
        is_population = self._plan.schema.n_features <= self._objective.population_up_to
        return 1.0 if is_population or rows <= 1 else rows / (rows - 1)

    def _bounded(self, penalty: PenaltyOptions, moments: Moments) -> PenaltyOptions:
        """Spark gives a constant column the coefficient 0, even where there is no intercept."""
        lower, upper = (
            np.full(len(moments.mean), absent) if given is None else given.per_feature(self._plan)
            for given, absent in ((self._objective.lower, -np.inf), (self._objective.upper, np.inf))
        )
        pinned = (moments.variance == 0) & ((moments.mean != 0) | (lower > 0) | (upper < 0))
        lower, upper = np.where(pinned, 0.0, lower), np.where(pinned, 0.0, upper)
        return replace(
            penalty,
            lower=tuple(lower) if np.isfinite(lower).any() else None,
            upper=tuple(upper) if np.isfinite(upper).any() else None,
        )

    def _reweighted(
        self, profiles: Sequence[Profile], observers: Sequence[Observer], moments: Moments
    ) -> Steps[Fit]:
        """IRLS rests where l2 is `regParam` times the mean working weight of the fit at that l2.

        With an intercept, that mean is the loss's mean curvature. Its logarithm is the root sought.
        """
        spec, state, before = self.spec, None, None
        guess = math.log(spec.loss_function.curvature(moments.target_mean)[0])
        for _ in range(_MAX_REWEIGHTINGS):
            penalty = replace(spec.penalty, l2=spec.penalty.l2 * math.exp(guess))
            self.spec = replace(spec, penalty=penalty)
            fit = yield from super().run(profiles, observers, state)
            if fit.outcome.status != "converged":
                return fit
            miss = math.log((yield from mean_curvature(fit, self._plan, profiles))) - guess
            # A relative error in l2 costs the objective less than its square.
            if miss * miss <= spec.solver.tol:
                return fit
            slope = (before[1] - miss) / (guess - before[0]) if before else 1.0
            before, guess = (guess, miss), guess + miss / min(max(slope, 0.2), 5.0)
            state = Snapshot(fit.coefficients, fit.outcome, fit.null_loss)
        message = "The working weights, on which Spark's penalty depends, did not settle."
        return replace(fit, outcome=replace(fit.outcome, status="stalled", message=message))


class ClassifierJob(MllibJob):
    """The classes are 0 to the highest label, or as many as the label's metadata declares."""

    def __init__(self, objective: Objective, family: str, declared: int | None) -> None:
        super().__init__(objective)
        self._family, self._declared = family, declared

    @property
    def target(self) -> TargetKind:
        return "classes"

    def plan(self, descriptions: Mapping[str, Description]) -> Plan:
        seen = {int(count.label) for each in descriptions.values() for count in each.labels}
        n_classes = self._declared or max(seen, default=0) + 1
        if n_classes > 2 and self._family == "binomial":
            raise InputError(f"family='binomial' takes two classes, and there are {n_classes}")
        if n_classes > 2 or self._family == "multinomial":
            self.spec = replace(self.spec, loss="multinomial")
        absent = tuple(LabelCount(float(k), 0, 0.0, 0) for k in range(n_classes) if k not in seen)
        if len(seen) > 1:
            descriptions = {
                name: replace(each, labels=each.labels + absent)
                for name, each in descriptions.items()
            }
        return super().plan(descriptions)
