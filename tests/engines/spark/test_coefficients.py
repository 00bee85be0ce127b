"""The same parameters give the coefficients of Spark's own estimators, run to convergence."""

import numpy as np
import pandas as pd
import pytest
from pyspark.ml import classification, regression
from pyspark.ml.feature import RFormula, VectorAssembler
from pyspark.ml.linalg import DenseMatrix
from pyspark.sql import functions as sql

import piag.spark
from tests.engines.spark.cluster import assert_same_model, numbers

pytestmark = [pytest.mark.engines, pytest.mark.filterwarnings("error::RuntimeWarning")]


def compare(name, rows, our_tol=None, **parameters):
    native = getattr(classification, name, None) or getattr(regression, name)
    theirs = native(**parameters, tol=1e-11, maxIter=500).fit(rows.coalesce(1))
    tol = {"tol": our_tol} if our_tol else {}
    ours = getattr(piag.spark, name)(**parameters, **tol).fit(rows)
    assert ours.status == "converged"
    assert_same_model(ours, theirs)
    return ours, theirs


def cases(*parameters):
    return pytest.mark.parametrize(
        "parameters", parameters, ids=lambda case: ",".join(map(str, case))
    )


def with_a_constant(rows):
    rows = rows.withColumnRenamed("features", "varying").withColumn("five", sql.lit(5.0))
    return VectorAssembler(inputCols=["varying", "five"], outputCol="features").transform(rows)


@pytest.fixture(scope="module")
def heart(reference):
    rows = reference("heart_scale")
    return rows.withColumn("label", (rows.label > 0).cast("int"))


@pytest.fixture(scope="module")
def ages(reference):
    """Abalones in three classes, by their rings."""
    rows = reference("abalone_scale")
    return rows.withColumn("label", (rows.label > 8).cast("int") + (rows.label > 10).cast("int"))


@pytest.fixture(scope="module")
def policies(spark, reference_data):
    """Motor insurance, whose vectors are some dense and some sparse."""
    table = pd.read_csv(reference_data / "csv" / "beMTPL97.csv.xz", nrows=20_000)
    table = table.assign(log_expo=np.log(table.expo), thousands=table.amount / 1000)
    formula = RFormula(formula="~ coverage + fuel + sex + use + ageph + bm + power")
    rows = spark.createDataFrame(table)
    return formula.fit(rows).transform(rows).cache()


def test_unscaled_spambase(spam):
    compare("LogisticRegression", spam, 1e-12, regParam=0.02, elasticNetParam=0.3)


@cases(
    {},
    {"regParam": 0.1, "elasticNetParam": 0.3, "weightCol": "weight"},
    {"regParam": 0.05, "elasticNetParam": 0.5, "standardization": False},
    {"regParam": 0.1, "family": "multinomial"},
    {
        "regParam": 0.1,
        "lowerBoundsOnCoefficients": DenseMatrix(1, 13, [0.0, -np.inf] * 6 + [0.7]),
        "upperBoundsOnCoefficients": DenseMatrix(1, 13, [0.4] * 12 + [np.inf]),
    },
)
def test_logistic_regression(heart, parameters):
    compare("LogisticRegression", heart, 1e-12, **parameters)


def test_a_constant_column_gets_no_coefficient_even_without_an_intercept(heart):
    rows = with_a_constant(heart)
    ours, _ = compare("LogisticRegression", rows, 1e-12, regParam=0.1, fitIntercept=False)
    assert ours.coefficients[13] == 0


@cases(
    {"regParam": 0.1, "elasticNetParam": 0.2, "weightCol": "weight"},
    {
        "regParam": 1.0,
        "lowerBoundsOnCoefficients": DenseMatrix(3, 8, [-0.1] * 24),
        "fitIntercept": False,
    },
)
def test_multinomial_regression(ages, parameters):
    compare("LogisticRegression", ages, 1e-12, **parameters)


def test_multinomial_coefficients_without_a_penalty_are_centred(heart):
    ours, _ = compare("LogisticRegression", heart, 1e-12, family="multinomial")
    np.testing.assert_allclose(numbers(ours).sum(axis=0), 0, atol=1e-12)


def test_a_class_without_rows_keeps_its_number(heart):
    rows = heart.withColumn("label", 2 * heart.label)
    compare("LogisticRegression", rows, 1e-12, regParam=0.1, fitIntercept=False)
    model = piag.spark.LogisticRegression(regParam=0.1).fit(rows)
    chances = np.array([row[0] for row in model.transform(rows).select("probability").collect()])
    assert model.numClasses == 3
    assert chances[:, 1].max() < 1e-5


@cases(
    {},
    {"regParam": 0.5, "elasticNetParam": 0.4, "weightCol": "weight"},
    {"regParam": 0.5, "standardization": False, "fitIntercept": False},
    {"regParam": 2.0, "elasticNetParam": 0.2, "weightCol": "weight", "solver": "l-bfgs"},
    {"regParam": 2.0, "standardization": False, "solver": "l-bfgs"},
)
def test_linear_regression(reference, parameters):
    compare("LinearRegression", reference("housing_scale"), **parameters)


def test_a_constant_label_is_the_intercept(heart):
    compare("LinearRegression", heart.withColumn("label", sql.lit(4.0)), regParam=0.1)


@cases(
    {"regParam": 0.3, "weightCol": "weight", "offsetCol": "offset"},
    {"family": "poisson", "regParam": 0.3, "weightCol": "weight", "offsetCol": "offset"},
    {"family": "tweedie", "variancePower": 1.0, "fitIntercept": False},
)
def test_generalised_models_of_counts(reference, parameters):
    compare("GeneralizedLinearRegression", reference("abalone_scale"), **parameters)


def test_the_binomial_family_with_the_penalty_of_irls(heart):
    parameters = {"family": "binomial", "regParam": 0.2, "offsetCol": "offset"}
    compare("GeneralizedLinearRegression", heart, **parameters)


def test_claim_frequency(policies):
    parameters = {"family": "poisson", "labelCol": "nclaims", "offsetCol": "log_expo"}
    compare("GeneralizedLinearRegression", policies, **parameters)


@pytest.mark.parametrize("penalty", [0.0, 0.05])
def test_claim_severity(policies, penalty):
    parameters = {"family": "gamma", "link": "log", "labelCol": "average", "weightCol": "nclaims"}
    claims = policies.where("nclaims > 0")
    compare("GeneralizedLinearRegression", claims, regParam=penalty, **parameters)


@pytest.mark.parametrize("penalty", [0.0, 0.05])
def test_pure_premium(policies, penalty):
    """In thousands, since Spark's own iterations diverge on the amounts as they are."""
    parameters = {"family": "tweedie", "variancePower": 1.5, "linkPower": 0.0, "regParam": penalty}
    columns = {"labelCol": "thousands", "offsetCol": "log_expo"}
    compare("GeneralizedLinearRegression", policies, **parameters, **columns)
