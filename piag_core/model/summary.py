"""A model as plain records, for tables and exports."""

from dataclasses import asdict
from typing import Any

import numpy as np

from piag_core.data.description import Label
from piag_core.job.result import Fit

INTERCEPT = "(intercept)"


def plain_label(label: Label) -> Label | int:
    """A label as its user wrote it: 1, not 1.0."""
    return int(label) if isinstance(label, float) and label.is_integer() else label


def statistics(fit: Fit) -> dict[str, Any]:
    """What was fitted, how well, and what is proved about it."""
    outcome = fit.outcome
    return {
        "status": outcome.status,
        "message": outcome.message,
        "certificate": asdict(outcome.certificate),
        "loss": "custom" if fit.schema.kind == "custom" else fit.spec.loss,
        "l1": fit.l1,
        "l2": fit.spec.penalty.l2,
        "objective": outcome.objective,
        "mean_loss": outcome.loss,
        "null_loss": fit.null_loss,
        "explained": 1 - outcome.loss / fit.null_loss if fit.null_loss else None,
        "rows": fit.rows,
        "features": fit.schema.n_features,
        "nonzeros": fit.coefficients.nonzeros,
        "formula": fit.spec.reading.formula and str(fit.spec.reading.formula),
        "label": fit.schema.label_name,
        "classes": [plain_label(label) for label in fit.schema.classes],
        "shards": list(fit.shards),
        "method": outcome.method,
        "steps": outcome.steps,
        "passes": outcome.passes,
        "warnings": list(fit.warnings),
    }


def coefficient_records(fit: Fit, top: int | None = None) -> list[dict[str, Any]]:
    """The intercepts, then the non-zero coefficients from the largest in size, or the first `top`.

    Each has a `feature`, a `class` if the model is multinomial, and a `coefficient`.
    """
    schema, coefficients = fit.schema, fit.coefficients
    rows, outputs = np.nonzero(coefficients.values)
    values = coefficients.values[rows, outputs]
    order = np.argsort(-np.abs(values), kind="stable")[:top]
    names = _names(fit, coefficients.features[rows[order]].tolist())
    entries = list(zip(names, outputs[order].tolist(), values[order].tolist(), strict=True))
    if fit.spec.intercept and schema.kind != "custom":
        entries[:0] = [(INTERCEPT, *entry) for entry in enumerate(coefficients.intercept.tolist())]
    if schema.target != "classes":
        return [{"feature": name, "coefficient": value} for name, _, value in entries]
    classes = [plain_label(label) for label in schema.classes]
    return [
        {"feature": name, "class": classes[output], "coefficient": value}
        for name, output, value in entries
    ]


def path_records(fit: Fit) -> list[dict[str, Any]]:
    """A record for each l1 weight of the path. Without folds, the held-out figures are None."""
    records = []
    for point in fit.path:
        losses = np.array(point.held_out_losses)
        with np.errstate(invalid="ignore", over="ignore"):  # A held-out loss can overflow.
            mean = float(losses.mean()) if len(losses) else None
            error = float(losses.std(ddof=1) / len(losses) ** 0.5) if len(losses) > 1 else None
        records.append(
            {
                "l1": point.l1,
                "nonzeros": point.coefficients.nonzeros,
                "mean_loss": point.outcome.loss,
                "held_out_loss": mean,
                "standard_error": error,
                "objective": point.outcome.objective,
                "passes": point.outcome.passes,
                "status": point.outcome.status,
                "chosen": point.l1 == fit.l1,
            }
        )
    return records


def _names(fit: Fit, features: list[int]) -> list[str]:
    if fit.schema.kind != "table":  # There may be millions, of which few are wanted.
        return [str(feature + fit.schema.index_base) for feature in features]
    names = fit.schema.feature_names()
    return [names[feature] for feature in features]
