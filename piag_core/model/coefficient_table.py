"""The table of a fit with standard errors: tests, intervals and the figures of the whole fit."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from piag_core.arrays import Vector
from piag_core.errors import InputError
from piag_core.job.result import Fit, Inference
from piag_core.model.summary import INTERCEPT

_UPPER_QUANTILE = 0.975
_NUMBERS = ("coefficient", "std_error", "statistic", "p_value", "ci_low", "ci_high")
_RATIOS = {"ratio": "coefficient", "ratio_low": "ci_low", "ratio_high": "ci_high"}
_SMALLEST_P = 1e-300
"""A smaller p-value has underflowed, or is about to."""


@dataclass(frozen=True, repr=False)
class CoefficientTable:
    """It prints as text. `records` and `to_frame` give the numbers."""

    records: list[dict[str, Any]]
    """The intercept and then every feature, each with the `keys`. What is undefined is None."""
    kind: str
    distribution: str
    """Of the statistic: "z", or "t" with `df_residual` degrees of freedom."""
    ratio: str | None
    """What the records' `ratio`, which is exp(coefficient), is called."""
    rows: int
    df_residual: int
    deviance: float
    dispersion: float | None
    log_likelihood: float | None
    aic: float | None

    @classmethod
    def of(cls, fit: Fit, top: int | None = None) -> Self:
        """With `top`, only the intercept and so many of the largest coefficients."""
        inference, kind, loss = fit.inference, fit.spec.std_errors, fit.spec.loss_function
        if kind is None:
            raise InputError(
                "this model has no standard errors; fit it with std_errors='classical' or 'robust'"
            )
        if inference is None:
            raise InputError(
                f"this model, which is {fit.outcome.status}, has no standard errors; "
                "its warnings say why"
            )
        freedom, likelihood = inference.rows - inference.rank, inference.log_likelihood
        uses_t = loss.has_dispersion and kind == "classical"
        return cls(
            _records(fit, inference, freedom if uses_t else None, top),
            kind,
            "t" if uses_t else "z",
            loss.ratio,
            inference.rows,
            freedom,
            inference.deviance,
            _finite(inference.dispersion),
            likelihood,
            None if likelihood is None else 2 * (inference.rank + loss.has_dispersion - likelihood),
        )

    @property
    def keys(self) -> list[str]:
        return ["feature", *_NUMBERS, *(_RATIOS if self.ratio else ()), "note"]

    @property
    def figures(self) -> dict[str, Any]:
        """All but the records."""
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}

    def to_frame(self) -> Any:
        """The records as a pandas data frame, indexed by feature."""
        import pandas

        frame = pandas.DataFrame(self.records, columns=self.keys).set_index("feature")
        return frame.astype(dict.fromkeys(self.keys[1:-1], float))

    def lines(self, spell: Callable[[str], str] = str) -> list[str]:
        """The text. `spell` is applied to the names of the features."""
        titles = ["estimate", "std error", self.distribution, "p", "95% low", "95% high"]
        head = ["feature", *titles, *([self.ratio] if self.ratio else [])]
        rows = [[spell(record["feature"]), *self._cells(record)] for record in self.records]
        widths = [max(map(len, column)) for column in zip(head, *rows, strict=True)]

        def line(cells: list[str], note: str | None = None) -> str:
            numbers = map(str.rjust, cells[1:], widths[1:])
            text = "  ".join([cells[0].ljust(widths[0]), *numbers]).rstrip()
            return f"{text}  ({note})" if note else text

        body = (line(row, each["note"]) for row, each in zip(rows, self.records, strict=True))
        facts = (f"{name:12} {text}" for name, text in self._facts())
        return [line(head), "─" * len(line(head)), *body, "", *facts]

    def __repr__(self) -> str:
        return "\n".join(self.lines())

    def _cells(self, record: dict[str, Any]) -> Iterator[str]:
        styles = dict(zip(_NUMBERS, (".6g", ".6g", ".2f", ".3g", ".4g", ".4g"), strict=True))
        for key, style in (styles | ({"ratio": ".4g"} if self.ratio else {})).items():
            value = record[key]
            if key == "p_value" and value is not None and value < _SMALLEST_P:
                yield f"<{_SMALLEST_P:g}"
            else:
                yield "" if value is None else format(value, style)

    def _facts(self) -> Iterator[tuple[str, str]]:
        yield "errors", "robust (HC0)" if self.kind == "robust" else self.kind
        yield "deviance", f"{self.deviance:.8g} on {self.df_residual:,} degrees of freedom"
        if self.dispersion is not None:
            yield "dispersion", f"{self.dispersion:.6g} (Pearson's)"
        yield "AIC", "undefined" if self.aic is None else f"{self.aic:.8g}"


@np.errstate(all="ignore")
def _records(
    fit: Fit, inference: Inference, freedom: int | None, top: int | None
) -> list[dict[str, Any]]:
    n_features, intercept = fit.schema.n_features, fit.spec.intercept
    names = [*fit.schema.feature_names(), INTERCEPT]
    values = np.append(fit.coefficients.dense(n_features), fit.coefficients.intercept[:intercept])
    errors = inference.std_errors
    tails, quantile = _tails(values / errors, freedom)
    numbers = (
        values,
        errors,
        values / errors,
        tails,
        values - quantile * errors,
        values + quantile * errors,
    )
    columns = dict(zip(_NUMBERS, numbers, strict=True))
    if fit.spec.loss_function.ratio:
        columns |= {key: np.exp(columns[source]) for key, source in _RATIOS.items()}
    notes = dict.fromkeys(inference.unbounded.tolist(), "no finite optimum")
    notes |= dict.fromkeys(inference.references.tolist(), "reference")
    notes |= dict.fromkeys(inference.dependent.tolist(), "dependent, left out")
    largest = np.argsort(-np.abs(values[:n_features]), kind="stable")[:top]
    return [
        {"feature": names[at]}
        | {key: _finite(float(column[at])) for key, column in columns.items()}
        | {"note": notes.get(at)}
        for at in [n_features] * intercept + sorted(largest.tolist())
    ]


def _tails(statistics: Vector, freedom: int | None) -> tuple[Vector, float]:
    """Two-sided p-values, and the errors to each side of a 95% interval."""
    from scipy import special

    if freedom is None:
        return 2 * special.ndtr(-np.abs(statistics)), special.ndtri(_UPPER_QUANTILE)
    tails = 2 * special.stdtr(freedom, -np.abs(statistics))
    return tails, special.stdtrit(freedom, _UPPER_QUANTILE)


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
