"""Starting a job from the coefficients of a saved model."""

import numpy as np

from piag_core.data.schema import Schema
from piag_core.errors import InputError
from piag_core.job.result import Coefficients, Fit


def carry_over(fit: Fit, schema: Schema) -> Coefficients:
    """A model's coefficients under another job's schema. A table's features match by name."""
    old, coefficients = fit.schema, fit.coefficients
    if (old.kind, old.n_outputs, old.classes) != (schema.kind, schema.n_outputs, schema.classes):
        raise InputError(
            f"--warm-start cannot use a model of {_summary(old)} for a job with {_summary(schema)}"
        )
    if schema.kind == "table":
        index = {name.casefold(): at for at, name in enumerate(schema.feature_names())}
        names = old.feature_names()
        moved = [index.get(names[feature].casefold(), -1) for feature in coefficients.features]
        features = np.array(moved, np.int64)
    else:
        features = coefficients.features + old.index_base - schema.index_base
    known = features >= 0
    return Coefficients(features[known], coefficients.values[known], coefficients.intercept)


def _summary(schema: Schema) -> str:
    labels = f"the classes {list(schema.classes[:10])}" if schema.classes else "a numeric label"
    return f"{schema.kind} data and {labels}"
