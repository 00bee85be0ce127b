"""Fits with chosen numbers, so that tests of a model need no solver."""

import numpy as np

from piag_core.data.schema import ColumnCoding, Schema
from piag_core.job.result import Coefficients, Fit
from piag_core.job.spec import JobSpec
from piag_core.losses import LOSSES
from piag_core.optim.outcome import Certificate, Outcome

OUTCOME = Outcome(
    "converged", "Done.", "lbfgs", 0.5, 0.25, Certificate("duality_gap", 1e-7, 1e-6, 0.49), 7, 9.0
)
AGE_AND_COLOUR = (ColumnCoding("age", fill=40.0), ColumnCoding("colour", ("blue", "red")))


def coefficients(coef, intercept):
    values = np.atleast_2d(np.array(coef, float)).T
    features = np.flatnonzero(values.any(axis=1))
    return Coefficients(features, values[features], np.atleast_1d(np.array(intercept, float)))


def make_fit(coef, b=None, *, classes=(), columns=(), **options):
    """A regression unless there are classes; of a table if there are columns."""
    options.setdefault("loss", {0: "squared", 2: "logistic"}.get(len(classes), "multinomial"))
    b = np.zeros(len(np.atleast_2d(coef))) if b is None else b
    spec = JobSpec(**options)
    schema = Schema(
        "table" if columns else "indexed",
        LOSSES[spec.loss].target,
        np.shape(coef)[-1],
        index_base=0 if columns else 1,
        classes=classes,
        label_name="y" if columns else None,
        columns=columns,
    )
    return Fit(spec, schema, coefficients(coef, b), OUTCOME, 10, ("a",), 0.0, null_loss=1.0)
