"""Linear and generalised linear regression, in place of those in `pyspark.ml.regression`."""

import math
from dataclasses import replace

from pyspark.ml import regression
from pyspark.ml.linalg import DenseVector
from pyspark.sql import DataFrame

from piag.spark.batches import LabelRule
from piag.spark.estimator import Estimator
from piag.spark.job import MllibJob
from piag.spark.model import FittedModel
from piag_core.errors import InputError
from piag_core.job.result import Fit
from piag_core.losses import LossName

_NORMAL_EQUATIONS_UP_TO = {"auto": 4096, "normal": math.inf, "l-bfgs": 0}
"""The most features for which each `solver` of Spark's takes the normal equations."""

_FAMILIES: dict[str, tuple[LossName, str, LabelRule]] = {
    "gaussian": ("squared", "identity", LabelRule()),
    "binomial": ("logistic", "logit", LabelRule("0 or 1 (shares are not supported)", 0, 1, True)),
    "poisson": ("poisson", "log", LabelRule("0 or more", 0)),
    "gamma": ("gamma", "log", LabelRule("above 0", math.ulp(0))),
    "tweedie": ("tweedie", "log", LabelRule("0 or more", 0)),
}
"""Each family's loss, the one link that it has here, and its labels."""
_FAMILY_OF_POWER = {0.0: "gaussian", 1.0: "poisson", 2.0: "gamma"}


class LinearRegressionModel(FittedModel, regression.LinearRegressionModel):
    """Spark's model, with a `certificate` and a `piagModel`."""


class GeneralizedLinearRegressionModel(FittedModel, regression.GeneralizedLinearRegressionModel):
    """Spark's model, with a `certificate` and a `piagModel`."""


class LinearRegression(Estimator, regression.LinearRegression):
    """Spark's least squares with an elastic net, fitted by piag.

    The fit stops within `tol`² of the optimal objective, relatively.
    """

    _own_parameters = "elasticNetParam standardization solver loss epsilon maxBlockSizeInMB"

    def _problem(self, dataset: DataFrame) -> tuple[MllibJob, LabelRule]:
        if self.getLoss() != "squaredError":
            raise InputError(
                f"loss={self.getLoss()!r} is not supported: Spark fits a scale beside the "
                "coefficients, and piag's Huber loss has none"
            )
        objective = self._objective(
            dataset,
            "squared",
            tol=self.getTol() ** 2,
            standardize=self.getStandardization(),
            population_up_to=_NORMAL_EQUATIONS_UP_TO[self.getSolver()],
        )
        return MllibJob(objective), LabelRule()

    def _model(self, fit: Fit) -> FittedModel:
        coefficients, intercept = _numbers(fit)
        is_dense = fit.schema.n_features <= _NORMAL_EQUATIONS_UP_TO[self.getSolver()]
        native = self._new_java_obj(
            "org.apache.spark.ml.regression.LinearRegressionModel",
            self.uid,
            coefficients if is_dense else self._compressed(coefficients),
            intercept,
        )
        return LinearRegressionModel(native)


class GeneralizedLinearRegression(Estimator, regression.GeneralizedLinearRegression):
    """Spark's generalised linear models, fitted by piag, for any number of features.

    The fit stops within `tol`² of the optimal objective, relatively.
    """

    _own_parameters = "family link variancePower linkPower linkPredictionCol offsetCol solver"

    def _problem(self, dataset: DataFrame) -> tuple[MllibJob, LabelRule]:
        family = self._supported_family()
        loss, _, rule = _FAMILIES[family]
        # The working weights of the other two are the rows' own.
        reweighted = family not in ("gaussian", "gamma")
        if reweighted and self.getRegParam() and not self.getFitIntercept():
            raise InputError(
                f"regParam with fitIntercept=False is not supported for family={family!r}"
            )
        objective = self._objective(
            dataset,
            loss,
            tol=self.getTol() ** 2,
            standardize=family == "gaussian",
            population_up_to=math.inf,
            **({"tweedie_power": self.getVariancePower()} if family == "tweedie" else {}),
        )
        return MllibJob(replace(objective, reweighted=reweighted)), rule

    def _supported_family(self) -> str:
        """The family that the parameters come to, if piag has it with their link."""
        if (family := self.getFamily().lower()) == "tweedie":
            return self._family_of_powers()
        link, given = _FAMILIES[family][1], self._given("link")
        asked = given.lower() if given else "inverse" if family == "gamma" else link
        if asked != link:
            raise InputError(
                f"link={asked!r}{'' if given else ', the default,'} is not supported for "
                f"family={family!r}; set link={link!r}"
            )
        return family

    def _family_of_powers(self) -> str:
        power, given = self.getVariancePower(), self._given("linkPower")
        if not (power == 0 or 1 <= power <= 2):
            raise InputError(f"variancePower={power:g} is not supported; it may be 0, or 1 to 2")
        asked, supported = 1 - power if given is None else given, 0 if power else 1
        if asked != supported:
            raise InputError(
                f"linkPower={asked:g}{', the default,' if given is None else ''} is not supported "
                f"for variancePower={power:g}; set linkPower={supported}"
            )
        return _FAMILY_OF_POWER.get(power, "tweedie")

    def _model(self, fit: Fit) -> FittedModel:
        name = "org.apache.spark.ml.regression.GeneralizedLinearRegressionModel"
        return GeneralizedLinearRegressionModel(self._new_java_obj(name, self.uid, *_numbers(fit)))


def _numbers(fit: Fit) -> tuple[DenseVector, float]:
    coefficients = fit.coefficients
    vector = DenseVector(coefficients.dense(fit.schema.n_features)[0])
    return vector, float(coefficients.intercept[0])
