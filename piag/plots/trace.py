"""A run at a glance: is it converging, how fast, and who is slow?"""

from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from piag.plots.canvas import colour, drawing, name_ticks
from piag_core.errors import InputError
from piag_core.trace import Audits, Replies, Trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_trace(trace: Trace, file: str | PathLike[str]) -> None:
    """Draw the objective, the gap and the steps against time, and each shard's delay."""
    if not len(trace.audits.time) and not trace.replies:
        raise InputError("the trace holds no step or audit yet")
    with drawing(file, 2, 2) as (objective, gap, steps, delays):
        _draw_audits(objective, gap, trace.audits)
        _draw_steps(steps, trace)
        _draw_delays(delays, trace)
        for panel in gap, steps:
            panel.sharex(objective)
        for panel in objective, gap, steps:
            panel.set_xlabel("seconds")


def _draw_audits(objective: "Axes", gap: "Axes", audits: Audits) -> None:
    # Each fit of a path has an objective of its own, so the line breaks between them.
    breaks = np.flatnonzero(np.diff(audits.stage)) + 1
    known_gaps = np.where(audits.gap > 0, audits.gap, np.nan)
    time = np.insert(audits.time, breaks, np.nan)
    for panel, values in (objective, audits.objective), (gap, known_gaps):
        panel.plot(time, np.insert(values, breaks, np.nan), ".-", color=colour(0), markersize=3)
    objective.set(title="Audited objective")
    gap.set(title="Relative gap", yscale="log" if (audits.gap > 0).any() else "linear")


def _draw_steps(panel: "Axes", trace: Trace) -> None:
    records: list[Audits | Replies] = [trace.audits, *trace.replies.values()]
    time = np.concatenate([record.time for record in records])
    step = np.concatenate([record.step for record in records])
    order = np.lexsort((step, time))
    panel.plot(time[order], step[order], color=colour(0), drawstyle="steps-post")
    panel.set(title="Steps")


def _draw_delays(panel: "Axes", trace: Trace) -> None:
    means = [replies.delay.mean() for replies in trace.replies.values()]
    deviations = [replies.delay.std() for replies in trace.replies.values()]
    panel.bar(range(len(means)), means, yerr=deviations, color=colour(0), capsize=3)
    name_ticks(panel, list(trace.replies))
    panel.set(title="Delay of each shard: mean and deviation", ylabel="steps")
    panel.set_ylim(0, max(panel.get_ylim()[1], 1))
