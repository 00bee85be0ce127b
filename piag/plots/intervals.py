"""A coefficient table as a forest plot."""

from os import PathLike

import numpy as np

from piag.plots.canvas import colour, drawing, literal
from piag_core.errors import InputError
from piag_core.job.result import Fit
from piag_core.model.coefficient_table import CoefficientTable

_DRAWN = 60
"""As many names as a page holds."""
_LONGEST_NAME = 40
"""Enough for an interaction of two levels."""
_ROW_INCHES, _MARGIN_INCHES = 0.25, 1.6
_LARGEST_LOG_RATIO = 20.0
"""Past this a ratio says nothing more than its logarithm, which is then drawn instead."""


def plot_intervals(fit: Fit, file: str | PathLike[str]) -> None:
    """Draw a fit that was made with `--std-errors`. An intercept is drawn only if it is alone."""
    table = CoefficientTable.of(fit)
    records = table.records[fit.spec.intercept :] or table.records
    known = [record for record in records if record["statistic"] is not None]
    if not known:
        raise InputError("no coefficient of this model has an interval; piag show says why")
    clearest = np.argsort([-abs(record["statistic"]) for record in known], kind="stable")[:_DRAWN]
    drawn = [known[at] for at in np.sort(clearest)]
    values = np.array(
        [[each[key] for each in drawn] for key in ("ci_low", "coefficient", "ci_high")]
    )
    ratio = table.ratio if np.abs(values).max() < _LARGEST_LOG_RATIO else None
    low, middle, high = np.exp(values) if ratio else values
    rows = np.arange(len(drawn))
    with drawing(file) as (panel,):
        panel.figure.set_size_inches(8, _MARGIN_INCHES + _ROW_INCHES * len(drawn))  # type: ignore[union-attr]
        panel.hlines(rows, low, high, color=colour(0))
        panel.plot(middle, rows, "o", color=colour(0), markersize=4)
        panel.axvline(1 if ratio else 0, color="black", linestyle=":")
        panel.set_yticks(rows, [literal(each["feature"], _LONGEST_NAME) for each in drawn])
        panel.set_ylim(len(drawn) - 0.5, -0.5)
        panel.set_xlabel(ratio or "coefficient")
        if ratio:
            panel.set_xscale("log")
        if ratio and max(high.max(), 1) < 10 * min(low.min(), 1):
            # Within a decade, a logarithmic axis would have hardly a tick.
            from matplotlib.ticker import AutoLocator, NullLocator

            panel.xaxis.set_major_locator(AutoLocator())
            panel.xaxis.set_minor_locator(NullLocator())
        panel.xaxis.set_major_formatter("{x:g}")
        chosen = f": the {_DRAWN} clearest of {len(known):,}" if len(known) > _DRAWN else ""
        panel.set_title(f"95% intervals, from {table.kind} errors{chosen}")
