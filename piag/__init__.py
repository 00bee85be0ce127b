"""Regularised convex models on distributed data, fitted to a certified optimum."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from piag.estimators.classifiers import LinearSVC as LinearSVC
    from piag.estimators.classifiers import LogisticRegression as LogisticRegression
    from piag.estimators.classifiers import LogisticRegressionCV as LogisticRegressionCV
    from piag.estimators.path import fit_path as fit_path
    from piag.estimators.regressors import ElasticNet as ElasticNet
    from piag.estimators.regressors import ElasticNetCV as ElasticNetCV
    from piag.estimators.regressors import GammaRegressor as GammaRegressor
    from piag.estimators.regressors import HuberRegressor as HuberRegressor
    from piag.estimators.regressors import NegativeBinomialRegressor as NegativeBinomialRegressor
    from piag.estimators.regressors import PoissonRegressor as PoissonRegressor
    from piag.estimators.regressors import TweedieRegressor as TweedieRegressor
    from piag.minimization import minimize as minimize
    from piag.remote.connection import connect as connect
    from piag_core.custom import CustomProblem as CustomProblem
    from piag_core.errors import InputError as InputError
    from piag_core.errors import PiagError as PiagError
    from piag_core.model import Model as Model
    from piag_core.model import load_model as load_model
    from piag_core.optim.distances import Distance as Distance
    from piag_core.optim.events import Observer as Observer
    from piag_core.optim.penalties.base import Penalty as Penalty
    from piag_core.trace import TraceWriter as TraceWriter

# Each name is imported on first use: the command line starts here too, and must start quickly.
_HOMES = {
    "LinearSVC": "piag.estimators.classifiers",
    "LogisticRegression": "piag.estimators.classifiers",
    "LogisticRegressionCV": "piag.estimators.classifiers",
    "ElasticNet": "piag.estimators.regressors",
    "ElasticNetCV": "piag.estimators.regressors",
    "HuberRegressor": "piag.estimators.regressors",
    "PoissonRegressor": "piag.estimators.regressors",
    "GammaRegressor": "piag.estimators.regressors",
    "TweedieRegressor": "piag.estimators.regressors",
    "NegativeBinomialRegressor": "piag.estimators.regressors",
    "fit_path": "piag.estimators.path",
    "minimize": "piag.minimization",
    "connect": "piag.remote.connection",
    "CustomProblem": "piag_core.custom",
    "Distance": "piag_core.optim.distances",
    "Penalty": "piag_core.optim.penalties.base",
    "Observer": "piag_core.optim.events",
    "TraceWriter": "piag_core.trace",
    "InputError": "piag_core.errors",
    "PiagError": "piag_core.errors",
    "Model": "piag_core.model",
    "load_model": "piag_core.model",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})


if not TYPE_CHECKING:  # Hidden, so that a type checker still reports a misspelt name.

    def __getattr__(name: str) -> object:
        if name == "spark":
            return import_module("piag.spark")
        if name not in _HOMES:
            raise AttributeError(f"module 'piag' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)
