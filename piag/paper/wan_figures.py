"""Figures 2 and 3, and the tables behind them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from piag.paper.curves import ERROR_LABEL, write_table
from piag.paper.wan import ROUND_TRIPS, Experiment
from piag.plots.canvas import colour, drawing, literal, name_ticks
from piag_core.trace import not_a_formula

_PROVED_TO = 1e-7
"""Below about this, an error says as much about the x* that it is measured from."""


def write_wan(experiments: Sequence[Experiment], folder: Path) -> list[Path]:
    """Write both figures and both tables, and return their paths."""
    iterates, delays = folder / "wan-iterates.csv", folder / "wan-delays.csv"
    write_table(iterates, ("data", "method", "k", "error", "bound"), _iterate_rows(experiments))
    write_table(
        delays,
        ("data", "worker", "gradients", "mean", "deviation"),
        (
            (not_a_formula(run.name), site, len(own), float(own.mean()), float(own.std()))
            for run in experiments
            for site, own in run.delays.items()
        ),
    )
    _draw_iterates(experiments, iterates.with_suffix(".png"))
    _draw_delays(experiments, delays.with_suffix(".png"))
    return [iterates, iterates.with_suffix(".png"), delays, delays.with_suffix(".png")]


def _iterate_rows(experiments: Sequence[Experiment]) -> Iterator[tuple[object, ...]]:
    for run in experiments:
        name = not_a_formula(run.name)
        yield from ((name, "piag", *row) for row in run.curve.rows())
        for k, error in enumerate(run.default_errors.tolist()):
            yield name, run.default_method, k, error, None


def _draw_iterates(experiments: Sequence[Experiment], file: Path) -> None:
    """The default method is done before the paper's has moved, hence the second panel."""
    with drawing(file, 1, 2) as (papers, wide):
        for index, run in enumerate(experiments):
            for panel in papers, wide:
                panel.semilogy(run.curve.bounds, "-", color=colour(index))
                panel.semilogy(run.curve.errors, "-.", color=colour(index))
            papers.plot([], "s", color=colour(index), label=literal(run.name))
        papers.margins(x=0.01)
        papers.set_ylim(papers.get_ylim())
        for index, run in enumerate(experiments):
            for panel in papers, wide:
                panel.semilogy(run.default_errors, ":", color=colour(index), linewidth=2)
        default = f"{experiments[0].default_method} (the default)"
        for style, label in ("-", "Theorem 1's bound"), ("-.", "piag"), (":", default):
            wide.plot([], style, color="black", label=label)
        papers.set(title="Iterate convergence", xlabel="$k$", ylabel=ERROR_LABEL)
        wide.set_xscale("symlog", linthresh=1, linscale=0.3)
        wide.set(title="The same runs, on wider scales", xlabel="$k$", xlim=(0, None))
        wide.set_ylim(_PROVED_TO, 3 * papers.get_ylim()[1])
        for panel in papers, wide:
            panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, fontsize="small")


def _draw_delays(experiments: Sequence[Experiment], file: Path) -> None:
    width = 0.8 / len(experiments)
    with drawing(file) as (panel,):
        for index, run in enumerate(experiments):
            panel.bar(
                np.arange(len(ROUND_TRIPS)) - 0.4 + width * (index + 0.5),
                [own.mean() for own in run.delays.values()],
                width,
                yerr=[own.std() for own in run.delays.values()],
                color=colour(index),
                capsize=3,
                label=literal(run.name),
            )
        name_ticks(panel, list(ROUND_TRIPS))
        panel.set(title="Delays: mean and deviation", xlabel="worker", ylabel=r"$\tau$ (steps)")
        panel.set_ylim(bottom=0)
        panel.legend()
