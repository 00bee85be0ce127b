"""Error against time, with a panel for each data set."""

import textwrap
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.judge import TARGET

_COLOURS = {"piag": "C0", "Spark MLlib": "C1", "SAGA": "C2", "glum": "C3", "skglm ProxNewton": "C4"}
_OTHER_COLOUR = "C5"
_FLOOR = TARGET / 100


def plot_curves(curves: dict[str, dict[str, list]], path: Path) -> None:
    """Each marker is a run of its own, from a cold start, and judged like the race's."""
    columns = min(len(curves), 2)
    rows = -(-len(curves) // columns)
    figure = Figure(figsize=(5.5 * columns, 4 * rows), layout="constrained")
    for place, (title, solvers) in enumerate(curves.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        for name, points in solvers.items():
            axes.loglog(
                [seconds for seconds, _ in points],
                [max(error, _FLOOR) for _, error in points],
                marker="o",
                markersize=4,
                color=_COLOURS.get(name, _OTHER_COLOUR),
                label=name,
            )
        axes.axhline(TARGET, color="grey", linestyle=":")
        axes.set(xlabel="seconds of solving", ylabel="relative error of the objective")
        axes.set_title(textwrap.fill(title, 60), fontsize="medium", parse_math=False)
        axes.grid(alpha=0.2)
        axes.legend(fontsize="small")
    figure.savefig(path, dpi=130)
