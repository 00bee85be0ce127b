"""Logistic regression, in place of that in `pyspark.ml.classification`."""

from dataclasses import replace

import numpy as np
from pyspark.ml import classification
from pyspark.ml.linalg import DenseMatrix, DenseVector
from pyspark.sql import DataFrame

from piag.spark.batches import LabelRule
from piag.spark.estimator import Estimator
from piag.spark.job import Bounds, ClassifierJob, MllibJob
from piag.spark.model import FittedModel
from piag_core.errors import InputError
from piag_core.job.result import Fit
from piag_core.limits import MAX_CLASSES


class LogisticRegressionModel(FittedModel, classification.LogisticRegressionModel):
    """Spark's model, with a `certificate` and a `piagModel`."""


class LogisticRegression(Estimator, classification.LogisticRegression):
    """Spark's binomial or multinomial logistic regression, fitted by piag.

    `tol` is the relative distance from the optimal objective at which the fit stops.
    """

    _own_parameters = """elasticNetParam standardization family threshold thresholds probabilityCol
        rawPredictionCol maxBlockSizeInMB lowerBoundsOnCoefficients upperBoundsOnCoefficients
        lowerBoundsOnIntercepts upperBoundsOnIntercepts"""

    def _problem(self, dataset: DataFrame) -> tuple[MllibJob, LabelRule]:
        for name, none in ("lowerBoundsOnIntercepts", -np.inf), ("upperBoundsOnIntercepts", np.inf):
            if self.isSet(name) and (self._given(name).toArray() != none).any():
                raise InputError(f"{name} is not supported: piag never bounds an intercept")
        lower, upper = (
            Bounds(name, self._given(name).toArray()) if self.isSet(name) else None
            for name in ("lowerBoundsOnCoefficients", "upperBoundsOnCoefficients")
        )
        objective = self._objective(
            dataset, "logistic", tol=self.getTol(), standardize=self.getStandardization()
        )
        declared = self._declared_classes(dataset)
        job = ClassifierJob(
            replace(objective, lower=lower, upper=upper), self.getFamily().lower(), declared
        )
        highest = (declared or MAX_CLASSES) - 1
        return job, LabelRule(f"a whole number from 0 to {highest:,}", 0, highest, whole=True)

    def _declared_classes(self, dataset: DataFrame) -> int | None:
        """As `StringIndexer` leaves them in the label's metadata."""
        attribute = dataset.select(self.getLabelCol()).schema[0].metadata.get("ml_attr", {})
        if attribute.get("type") == "binary":
            return 2
        count: int | None = attribute.get("num_vals") or len(attribute.get("vals", ())) or None
        return count

    def _model(self, fit: Fit) -> FittedModel:
        n_classes = len(fit.schema.classes)
        if self.isSet("thresholds") and (given := len(self._given("thresholds"))) != n_classes:
            raise InputError(f"thresholds has {given} entries, and there are {n_classes} classes")
        matrix = fit.coefficients.dense(fit.schema.n_features)
        rows = DenseMatrix(len(matrix), matrix.shape[1], matrix.ravel(), isTransposed=True)
        native = self._new_java_obj(
            "org.apache.spark.ml.classification.LogisticRegressionModel",
            self.uid,
            self._compressed(rows),
            DenseVector(fit.coefficients.intercept),
            n_classes,
            fit.spec.loss == "multinomial",
        )
        return LogisticRegressionModel(native)
