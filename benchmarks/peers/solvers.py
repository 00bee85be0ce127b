"""Each peer's start-up, loading and fit. A process imports only the library of its own peer.

A fit is ended by its count of iterations alone, which spares it the extra work that a tolerance
would ask for. It returns the coefficients, the intercept, and its objective after each iteration
if it keeps those.
"""

import os
from dataclasses import dataclass
from pathlib import Path

from benchmarks.peers.arrays import by_column, read

_NEVER = 1e-14


@dataclass
class Peer:
    l1: float
    l2: float
    intercept: bool

    @property
    def alpha(self) -> float:
        return self.l1 + self.l2

    @property
    def l1_ratio(self) -> float:
        return self.l1 / self.alpha


class Saga(Peer):
    def start(self) -> None:
        from sklearn.linear_model import LogisticRegression

        self._estimator = LogisticRegression

    def load(self, path: Path, dense: bool, columns: int) -> None:
        self._rows, self._signs = read(path, dense)

    def fit(self, iterations: int):
        model = self._estimator(
            solver="saga",
            C=1 / (len(self._signs) * self.alpha),
            l1_ratio=self.l1_ratio,
            fit_intercept=self.intercept,
            max_iter=iterations,
            tol=_NEVER,
            random_state=0,
        ).fit(self._rows, self._signs)
        return model.coef_[0], model.intercept_[0], []


class SkglmNewton(Peer):
    """The solver behind skglm's `SparseLogisticRegression`."""

    solver = "ProxNewton"

    def start(self) -> None:
        from skglm import datafits, penalties, solvers

        self._solver = getattr(solvers, self.solver)
        self._datafit, self._penalty = datafits.Logistic, penalties.L1_plus_L2

    def load(self, path: Path, dense: bool, columns: int) -> None:
        rows, self._signs = read(path, dense)
        self._rows = by_column(rows)

    def fit(self, iterations: int):
        solver = self._solver(max_iter=iterations, tol=1e-10, fit_intercept=self.intercept)
        penalty = self._penalty(self.alpha, self.l1_ratio)
        point, history, _ = solver.solve(self._rows, self._signs, self._datafit(), penalty)
        return point[: self._rows.shape[1]], point[-1] if self.intercept else 0.0, list(history)


class SkglmDescent(SkglmNewton):
    solver = "AndersonCD"


class Glum(Peer):
    def start(self) -> None:
        from glum import GeneralizedLinearRegressor

        self._estimator = GeneralizedLinearRegressor

    def load(self, path: Path, dense: bool, columns: int) -> None:
        rows, signs = read(path, dense)
        self._rows, self._labels = by_column(rows), (signs + 1) / 2

    def fit(self, iterations: int):
        model = self._estimator(
            family="binomial",
            alpha=self.alpha,
            l1_ratio=self.l1_ratio,
            fit_intercept=self.intercept,
            max_iter=iterations,
            gradient_tol=_NEVER,
        ).fit(self._rows, self._labels)
        return model.coef_, model.intercept_, []


class Spark(Peer):
    def start(self) -> None:
        os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
        from pyspark.ml.classification import LogisticRegression
        from pyspark.sql import SparkSession

        settings = {
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.driver.host": "127.0.0.1",
            "spark.driver.memory": "10g",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
        }
        self.session = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
        self.session.sparkContext.setLogLevel("ERROR")
        self.estimator = LogisticRegression
        self.parameters = {
            "regParam": self.alpha,
            "elasticNetParam": self.l1_ratio,
            "fitIntercept": self.intercept,
            "standardization": False,
        }

    def load(self, path: Path, dense: bool, columns: int) -> None:
        """From LIBSVM text, or from Parquet with a list of numbers in each row."""
        from pyspark.ml.functions import array_to_vector

        if path.suffix == ".parquet":
            rows = self.session.read.parquet(str(path))
            rows = rows.withColumn("features", array_to_vector("features"))
        else:
            rows = self.session.read.format("libsvm").load(str(path), numFeatures=columns)
        self.rows = rows.withColumn("label", (rows.label > 0).cast("double")).cache()
        self.rows.count()

    def fit(self, iterations: int):
        model = self.estimator(**self.parameters, maxIter=iterations, tol=0.0).fit(self.rows)
        history = model.summary.objectiveHistory[1:]
        return model.coefficients.toArray(), model.intercept, history


PEERS = {
    "Spark MLlib": Spark,
    "SAGA": Saga,
    "skglm ProxNewton": SkglmNewton,
    "skglm AndersonCD": SkglmDescent,
    "glum": Glum,
}
