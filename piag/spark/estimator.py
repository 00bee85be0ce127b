"""What every estimator does: check its parameters, run the job, and wrap the model."""

import math
import re
import warnings
from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

from pyspark import SparkContext
from pyspark.ml.common import _py2java
from pyspark.ml.linalg import Matrix, Vector
from pyspark.sql import DataFrame, is_remote

from piag.spark.batches import LabelRule
from piag.spark.driver import fit_on_spark
from piag.spark.frame import Columns, effective_rows, flattened
from piag.spark.job import MllibJob, Objective
from piag.spark.model import FittedModel
from piag.spark.stage import Stage
from piag_core.errors import InputError
from piag_core.job.result import Fit
from piag_core.job.spec import JobSpec
from piag_core.losses import LossName
from piag_core.model import Model
from piag_core.optim.events import AuditEvent, Observer
from piag_core.optim.options import SolverOptions
from piag_core.optim.penalties.options import PenaltyOptions

_LEAST_TOL = 1e-12
"""A gap is itself rounded, so a smaller one often cannot be certified."""
_SHARED = """featuresCol labelCol weightCol predictionCol regParam fitIntercept tol maxIter
    aggregationDepth"""
_PARAMETER_OF_FLAG = {
    "--l1": "regParam",
    "--l2": "regParam",
    "--tol": "tol",
    "--max-steps": "maxIter",
    "--lower": "lowerBoundsOnCoefficients",
    "--upper": "upperBoundsOnCoefficients",
    "--no-intercept": "fitIntercept=False",
    "--loss": "the family",
}


class Estimator(Stage):
    """Spark's class supplies the parameters, their defaults and their checks."""

    _own_parameters: ClassVar[str]
    """Those whose meaning is known here, beside `_SHARED`."""

    @abstractmethod
    def _problem(self, dataset: DataFrame) -> tuple[MllibJob, LabelRule]:
        """Raises `InputError` at a parameter that is not supported."""

    @abstractmethod
    def _model(self, fit: Fit) -> FittedModel:
        """Around a model in the JVM that has these coefficients."""

    def _fit(self, dataset: DataFrame) -> Any:
        self._check(dataset)
        job, rule = self._problem(dataset)
        names = map(self._given, ("featuresCol", "labelCol", "weightCol", "offsetCol"))
        history = _History()
        try:
            fit = fit_on_spark(job, flattened(dataset, Columns(*names)), rule, [history])
        except InputError as error:
            raise InputError(_in_spark_terms(str(error))) from None
        _report(fit)
        model = self._copyValues(self._model(fit))
        model._transfer_params_to_java()
        # Spark reads the index 1 of a LIBSVM file as the first feature.
        model.piagModel = Model(replace(fit, schema=replace(fit.schema, index_base=1)))
        model._training = dataset, history.figures(fit)
        return model

    def _check(self, dataset: DataFrame) -> None:
        if is_remote():
            raise InputError("Spark Connect is not supported: piag's master runs on the driver")
        known = self._known_parameters()
        for parameter in self.params:
            if self.isSet(parameter) and parameter.name not in known:
                raise InputError(f"{parameter.name} is not supported")
        self._transfer_params_to_java()
        native: Any = self._java_obj
        native.transformSchema(dataset._jdf.schema())

    @classmethod
    def _known_parameters(cls) -> set[str]:
        """A later Spark may have more."""
        return {*_SHARED.split(), *cls._own_parameters.split()}

    def _given(self, name: str) -> Any:
        """A parameter's value; None if it has none, or this class lacks it."""
        return self.getOrDefault(name) if self.hasParam(name) and self.isDefined(name) else None

    def _compressed(self, numbers: Matrix | Vector) -> Any:
        """In the JVM, and sparse if that is smaller, as Spark's own fit leaves them."""
        native: Any = _py2java(SparkContext.getOrCreate(), numbers)
        return native.compressed()

    def _objective(
        self,
        dataset: DataFrame,
        loss: LossName,
        *,
        tol: float,
        standardize: bool,
        population_up_to: float = 0,
        **loss_parameters: Any,
    ) -> Objective:
        weight, mix = self._given("regParam"), self._given("elasticNetParam") or 0.0
        spec = JobSpec(
            loss,
            intercept=self._given("fitIntercept"),
            standardize=standardize and weight > 0,
            penalty=PenaltyOptions(l1=weight * mix, l2=weight * (1 - mix)),
            solver=SolverOptions(tol=max(tol, _LEAST_TOL)),
            **loss_parameters,
        )
        column = self._given("weightCol")
        uses_variances = spec.standardize or (spec.penalty.l2 and loss == "squared")
        needs_rows = column and uses_variances and population_up_to < math.inf
        return Objective(
            spec,
            max_iterations=self._given("maxIter") if self.isSet("maxIter") else None,
            population_up_to=population_up_to,
            effective_rows=effective_rows(dataset, column) if needs_rows else None,
        )


class _History(Observer):
    def __init__(self) -> None:
        self._objectives: list[float] = []

    def on_audit(self, event: AuditEvent) -> None:
        self._objectives.append(event.objective)

    def figures(self, fit: Fit) -> dict[str, Any]:
        """By the names of Spark's training summaries."""
        iterations = math.ceil(fit.outcome.steps / len(fit.shards))
        return {
            "objectiveHistory": self._objectives,
            "totalIterations": iterations,
            "numIterations": iterations,
        }


def _report(fit: Fit) -> None:
    for warning in fit.warnings:
        warnings.warn(_in_spark_terms(warning), stacklevel=4)
    if fit.outcome.status != "converged":
        warnings.warn(_in_spark_terms(fit.outcome.message), RuntimeWarning, stacklevel=4)


def _in_spark_terms(message: str) -> str:
    message = re.sub(r"--l[12] or --l[12]", "--l2", message)
    return re.sub(r"--[a-z][\w-]*", lambda flag: _PARAMETER_OF_FLAG.get(flag[0], flag[0]), message)
