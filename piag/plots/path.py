"""A path of l1 weights: the coefficients along it, and the losses by which one was chosen."""

from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from piag.plots.canvas import colour, drawing, literal
from piag_core.arrays import Vector
from piag_core.errors import InputError
from piag_core.job.result import Fit
from piag_core.model.summary import path_records, plain_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED = 7
_DRAWN = 200
"""How many of the largest coefficients get a name, and how many a line."""


def plot_path(fit: Fit, file: str | PathLike[str]) -> None:
    """Draw a fit that was made with `--path` or `--cv`."""
    if not fit.path:
        raise InputError(
            "this model holds no path; fit it with --path N or --cv K, or with --std-errors"
        )
    with drawing(file, 1, 2) as (coefficients, losses):
        _draw_coefficients(coefficients, fit)
        _draw_losses(losses, fit)
        weights = [point.l1 for point in fit.path]
        for panel in coefficients, losses:
            if min(weights) > 0:
                panel.set_xscale("log")
            elif max(weights) > 0:
                panel.set_xscale("symlog", linthresh=min(filter(None, weights)))
            panel.axvline(fit.l1, color="black", linestyle=":", label=f"model: l1 = {fit.l1:.3g}")
            panel.set_xlabel("l1")
            panel.invert_xaxis()
            panel.legend(fontsize="small")


def _draw_coefficients(panel: "Axes", fit: Fit) -> None:
    n_outputs = fit.schema.n_outputs
    used = np.unique(np.concatenate([point.coefficients.features for point in fit.path]))
    largest = np.zeros((len(used), n_outputs))
    for point in fit.path:
        rows = np.searchsorted(used, point.coefficients.features)
        largest[rows] = np.maximum(largest[rows], np.abs(point.coefficients.values))
    order = np.argsort(-largest.ravel())[: min(_DRAWN, np.count_nonzero(largest))]
    features, outputs = used[order // n_outputs], order % n_outputs

    lines = np.zeros((len(order), len(fit.path)))
    for index, point in enumerate(fit.path):
        present = np.isin(features, point.coefficients.features)
        rows = np.searchsorted(point.coefficients.features, features[present])
        lines[present, index] = point.coefficients.values[rows, outputs[present]]

    weights, names = [point.l1 for point in fit.path], fit.schema.feature_names()
    panel.plot(weights, lines[_NAMED:].T, color="0.75", linewidth=0.7)
    for rank, line in enumerate(lines[:_NAMED]):
        name = names[features[rank]]
        if n_outputs > 1:
            name += f" ({plain_label(fit.schema.classes[outputs[rank]])})"
        panel.plot(weights, line, color=colour(rank), label=literal(name))
    panel.set_title("Coefficients" if len(order) < _DRAWN else f"The {_DRAWN} largest coefficients")


def _draw_losses(panel: "Axes", fit: Fit) -> None:
    records = path_records(fit)

    def column(name: str) -> Vector:
        values = np.array([record[name] for record in records], np.float64)
        return np.where(np.isfinite(values), values, np.nan)

    panel.plot(column("l1"), column("mean_loss"), ".-", color=colour(0), label="training rows")
    if fit.path[0].held_out_losses:
        panel.errorbar(
            column("l1"),
            column("held_out_loss"),
            column("standard_error"),
            fmt=".-",
            color=colour(1),
            capsize=2,
            label="held-out rows, ± standard error",
        )
    panel.set_title("Mean loss")
