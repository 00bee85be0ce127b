"""`pyspark.ml` estimators whose fit runs piag's workers in Spark's own tasks."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

if not all(map(find_spec, ("pyspark", "pyarrow"))):
    raise ModuleNotFoundError("piag.spark needs PySpark and PyArrow: pip install 'piag[spark]'")

if TYPE_CHECKING:
    from piag.spark.classification import LogisticRegression as LogisticRegression
    from piag.spark.classification import LogisticRegressionModel as LogisticRegressionModel
    from piag.spark.regression import GeneralizedLinearRegression as GeneralizedLinearRegression
    from piag.spark.regression import (
        GeneralizedLinearRegressionModel as GeneralizedLinearRegressionModel,
    )
    from piag.spark.regression import LinearRegression as LinearRegression
    from piag.spark.regression import LinearRegressionModel as LinearRegressionModel

# Each name is imported on first use: a task starts here too, and needs no master or `pyspark.ml`.
_HOMES = {
    "LogisticRegression": "classification",
    "LogisticRegressionModel": "classification",
    "LinearRegression": "regression",
    "LinearRegressionModel": "regression",
    "GeneralizedLinearRegression": "regression",
    "GeneralizedLinearRegressionModel": "regression",
}
__all__ = list(_HOMES)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'piag.spark' has no attribute {name!r}")
        return getattr(import_module(f"piag.spark.{_HOMES[name]}"), name)
