"""The estimators and their models among Spark's own stages."""

import numpy as np
import pytest
from pyspark.ml import Pipeline, PipelineModel, classification, regression
from pyspark.ml.evaluation import BinaryClassificationEvaluator
from pyspark.ml.feature import MaxAbsScaler
from pyspark.ml.linalg import DenseMatrix, Vectors
from pyspark.ml.tuning import CrossValidator, CrossValidatorModel, ParamGridBuilder
from pyspark.sql import functions as sql

import piag
from piag.spark import GeneralizedLinearRegression, LinearRegression, LogisticRegression
from tests.engines.spark.cluster import assert_same_model

pytestmark = pytest.mark.engines


def column(rows, name):
    return np.array([row[0] for row in rows.select(name).collect()])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (LogisticRegression, classification.LogisticRegression),
        (LinearRegression, regression.LinearRegression),
        (GeneralizedLinearRegression, regression.GeneralizedLinearRegression),
    ],
)
def test_every_parameter_of_sparks_is_known_and_has_its_default(ours, theirs):
    def defaults(estimator):
        return {key.name: value for key, value in estimator.extractParamMap().items()}

    assert defaults(ours()) == defaults(theirs())
    assert {parameter.name for parameter in theirs().params} <= ours._known_parameters()


def test_the_output_is_sparks_and_the_model_file_predicts_the_same(spam, spambase, tmp_path):
    parameters = {"regParam": 0.1, "threshold": 0.8, "probabilityCol": "chances"}
    model = LogisticRegression(**parameters).fit(spam)
    theirs = classification.LogisticRegression(**parameters, maxIter=1).fit(spam)
    output = model.transform(spam)
    assert output.schema == theirs.transform(spam).schema
    chances = column(output, "chances")
    assert (column(output, "prediction") == (chances[:, 1] > 0.8)).all()
    assert model.certificate.kind == "duality_gap"
    assert model.certificate.gap <= 1e-6
    assert model.summary.areaUnderROC > 0.9
    assert model.summary.objectiveHistory[-1] == model.piagModel.fit.outcome.objective
    model.piagModel.save(tmp_path / "spam.json")
    loaded = piag.load_model(tmp_path / "spam.json")
    assert loaded.feature_names_[0] == "1"
    np.testing.assert_allclose(
        loaded.predict_proba(column(output, "features")), chances, atol=1e-12
    )


def test_a_generalised_model_keeps_its_link_and_offset_when_saved(spam, tmp_path):
    parameters = {"family": "poisson", "offsetCol": "weight", "linkPredictionCol": "score"}
    model = GeneralizedLinearRegression(**parameters, regParam=0.1).fit(spam)
    model.save(str(tmp_path / "model"))
    model.write().overwrite().save(str(tmp_path / "model"))
    loaded = piag.spark.GeneralizedLinearRegressionModel.load(str(tmp_path / "model"))
    output = loaded.transform(spam)
    scores = piag.load_model(tmp_path / "model" / "model.json").decision_function(
        column(output, "features"), offset=column(output, "weight")
    )
    np.testing.assert_allclose(column(output, "score"), scores, atol=1e-10)
    np.testing.assert_allclose(column(output, "prediction"), np.exp(scores), atol=1e-10)
    assert (model.hasSummary, loaded.hasSummary) == (True, False)
    native = regression.GeneralizedLinearRegressionModel.load(str(tmp_path / "model" / "spark"))
    assert_same_model(native, model, within=0)


def test_a_cross_validated_pipeline_comes_back_as_piags(spam, tmp_path):
    ceiling = DenseMatrix(1, 57, [3.0] * 57)
    estimator = LogisticRegression(featuresCol="scaled", upperBoundsOnCoefficients=ceiling)
    validator = CrossValidator(
        estimator=Pipeline(
            stages=[MaxAbsScaler(inputCol="features", outputCol="scaled"), estimator]
        ),
        estimatorParamMaps=ParamGridBuilder().addGrid(estimator.regParam, [100.0, 0.01]).build(),
        evaluator=BinaryClassificationEvaluator(),
        numFolds=2,
        parallelism=2,
        seed=0,
    )
    chosen = validator.fit(spam)
    best = chosen.bestModel.stages[-1]
    assert (best.getRegParam(), best.status) == (0.01, "converged")
    assert best.coefficients.toArray().max() == 3
    chosen.save(str(tmp_path / "chosen"))
    loaded = CrossValidatorModel.load(str(tmp_path / "chosen"))
    assert isinstance(loaded.bestModel, PipelineModel)
    assert loaded.bestModel.stages[-1].certificate == best.certificate
    assert_same_model(loaded.bestModel.stages[-1], best, within=0)
    again = loaded.getEstimator().getStages()[-1]
    assert type(again) is LogisticRegression
    assert again.getUpperBoundsOnCoefficients() == ceiling
    assert not again.isSet("maxIter")


def test_a_fit_that_maxiter_cuts_short_says_so(spam):
    with pytest.warns(RuntimeWarning, match="raise maxIter"):
        model = LogisticRegression(regParam=1e-3, maxIter=1).fit(spam)
    assert model.status == "max_steps"


@pytest.mark.filterwarnings("ignore:the coefficient of")
def test_separable_classes_are_not_called_converged(spark):
    rows = spark.createDataFrame([(float(k > 0), Vectors.dense(k)) for k in (-2, -1, 1, 2)])
    with pytest.warns(RuntimeWarning, match="no optimum; add regParam"):
        model = LogisticRegression().fit(rows.toDF("label", "features"))
    assert model.status == "separable"


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        (LinearRegression, {"loss": "huber"}, "loss='huber' is not supported"),
        (LogisticRegression, {"lowerBoundsOnIntercepts": Vectors.dense(0)}, "lowerBoundsOnInter"),
        (GeneralizedLinearRegression, {"family": "gamma"}, "link='inverse', the default, is not"),
        (GeneralizedLinearRegression, {"family": "binomial", "link": "probit"}, "link='probit'"),
        (GeneralizedLinearRegression, {"family": "tweedie", "variancePower": 3}, "variancePower=3"),
        (
            GeneralizedLinearRegression,
            {"family": "tweedie", "variancePower": 1.5},
            "linkPower=-0.5",
        ),
        (
            GeneralizedLinearRegression,
            {"family": "poisson", "regParam": 1, "fitIntercept": False},
            "regParam with fitIntercept=False",
        ),
        (
            LogisticRegression,
            {"family": "multinomial", "lowerBoundsOnCoefficients": DenseMatrix(2, 57, range(114))},
            "lowerBoundsOnCoefficients with other bounds for each class",
        ),
        (LogisticRegression, {"upperBoundsOnCoefficients": DenseMatrix(1, 1, [0])}, r"\(1, 57\)"),
        (LogisticRegression, {"thresholds": [0.2, 0.3, 0.5], "regParam": 1}, "thresholds has 3"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(spam, kind, parameters, message):
    with pytest.raises(piag.InputError, match=message):
        kind(**parameters).fit(spam)


def test_the_binomial_family_refuses_a_third_class(spam):
    with pytest.raises(piag.InputError, match="family='binomial' takes two classes"):
        LogisticRegression(family="binomial").fit(spam.withColumn("label", sql.col("id") % 3))


def test_spark_checks_the_parameters_and_columns_as_for_its_own(spam):
    with pytest.raises(Exception, match="regParam given invalid value"):
        LinearRegression(regParam=-1).fit(spam)
    with pytest.raises(Exception, match="nowhere"):
        LinearRegression(featuresCol="nowhere").fit(spam)
