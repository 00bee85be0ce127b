"""Whether the parts of a model agree. A checksum cannot tell: any program can write one."""

import math
import re
from collections.abc import Iterator

import numpy as np

from piag_core import limits
from piag_core.data.schema import Schema
from piag_core.job.result import Coefficients, Fit, Inference

_INTEGER = re.compile(r"-?[0-9]{1,20}")
"""A label of 64 bits, which is kept as text where a float would round it."""


def contradictions(fit: Fit) -> Iterator[str]:
    """What is wrong with `fit`. Each check relies on those before it, so take only the first."""
    schema = fit.schema
    yield from _in_schema(schema)
    if schema.kind != "custom" and fit.spec.loss_function.target != schema.target:
        yield f"its labels do not suit the {fit.spec.loss} loss"
    if (schema.design is None) != (fit.spec.reading.formula is None):
        yield "it has a formula without terms, or terms without a formula"
    for coefficients in (fit.coefficients, *(point.coefficients for point in fit.path)):
        yield from in_coefficients(coefficients, schema)
    if len({len(point.held_out_losses) for point in fit.path}) > 1:
        yield "the points of its path differ in their number of folds"
    if fit.inference is not None:
        yield from _in_inference(fit.inference, fit)


def in_coefficients(coefficients: Coefficients, schema: Schema) -> Iterator[str]:
    """What keeps `coefficients` from being those of a model with `schema`."""
    features, values, intercept = coefficients.features, coefficients.values, coefficients.intercept
    if (
        features.ndim != 1
        or values.shape != (len(features), schema.n_outputs)
        or intercept.shape != (schema.n_outputs,)
    ):
        yield "its coefficients have the wrong shape"
    if ((features < 0) | (features >= schema.n_features)).any():
        yield "a coefficient belongs to no feature"
    if (np.diff(np.sort(features)) == 0).any():
        yield "a feature has two coefficients"
    if not (np.isfinite(values).all() and np.isfinite(intercept).all()):
        yield "a coefficient is not finite"


def _in_inference(inference: Inference, fit: Fit) -> Iterator[str]:
    errors, n_features = inference.std_errors, fit.schema.n_features
    if fit.spec.std_errors is None:
        yield "it has standard errors of no kind"
    if errors.shape != (n_features + fit.spec.intercept,) or (errors < 0).any():
        yield "its standard errors do not suit its coefficients"
    for features in (inference.dependent, inference.references):
        if features.ndim != 1 or ((features < 0) | (features >= n_features)).any():
            yield "a column that it leaves out is no feature"


def _in_schema(schema: Schema) -> Iterator[str]:
    classes = schema.classes
    if not 0 <= schema.n_features <= limits.MAX_FEATURES:
        yield f"it has {schema.n_features} features, and the limit is {limits.MAX_FEATURES:,}"
    if schema.n_features * schema.n_outputs > limits.MAX_COEFFICIENTS:
        yield f"it has more than {limits.MAX_COEFFICIENTS:,} coefficients"
    if schema.index_base not in (0, 1):
        yield "its index base is neither 0 nor 1"
    fewest, most = {"binary": (2, 2), "classes": (2, limits.MAX_CLASSES)}.get(schema.target, (0, 0))
    if not fewest <= len(classes) <= most:
        yield f"it has {len(classes)} classes for a {schema.target} target"
    if len(set(classes)) < len(classes):
        yield "a class is listed twice"
    if not _suit_their_type(schema):
        yield f"its classes are not of the type {schema.label_type}"
    numbers = [label for label in classes if not isinstance(label, str)]
    if not all(map(math.isfinite, numbers + [column.fill for column in schema.columns])):
        yield "a class or an imputed value is not finite"
    if not schema.has_sound_design:
        yield "its terms do not fit its columns"
    width = sum(width for _, width in schema.blocks())
    if schema.kind == "table" and width != schema.n_features:
        yield f"its columns make {width} features, not {schema.n_features}"


def _suit_their_type(schema: Schema) -> bool:
    classes = schema.classes
    if schema.label_type == "boolean":
        return len(classes) == 2
    if schema.label_type == "integer":
        texts = [label for label in classes if isinstance(label, str) and _INTEGER.fullmatch(label)]
        integers = list(map(int, texts))
        return len(texts) == len(classes) and any(
            all(span.min <= integer <= span.max for integer in integers)
            for span in (np.iinfo(np.int64), np.iinfo(np.uint64))
        )
    return schema.label_type != "float" or not any(isinstance(label, str) for label in classes)
