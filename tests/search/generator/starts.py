"""Warm starts, from the optimum itself to ones that overflow."""

import numpy as np

from tests.search.generator.columns import spoil_cells

STARTS = {None: 62, "optimal": 5, "good": 5, "stale": 11, "wild": 8, "overflowing": 4}
CANCELLING_SHARE = 0.2
"""Of the problems that have twin columns."""


def draw_start(draft):
    """Returns the kind. An optimal start is left to the caller, who has the finished problem."""
    kind, random = draft.pick(STARTS), draft.random
    if draft.twins and draft.chance(CANCELLING_SHARE):
        kind = "cancelling"
    if draft.tame and kind not in (None, "optimal"):
        kind = "good"
    if kind is None:
        return None
    draft.note(f"warm:{kind}")
    coefficients, intercept = draft.coefficients.copy(), draft.intercept
    unit = (draft.label_scale if draft.is_regression else 1) / draft.spreads()[:, None]
    if kind == "stale":
        # Last month's model meets this month's rows, one of which may be far out.
        coefficients *= 1 + 0.3 * random.normal(size=coefficients.shape)
        if draft.chance(0.6):
            spoil_cells(draft, 30, 1000)
    elif kind in ("wild", "overflowing"):
        size = draft.magnitude(3, 300) if kind == "wild" else draft.magnitude(1e3, 1e200)
        draft.note("start-size", size)
        coefficients = size * unit * random.normal(size=coefficients.shape)
    elif kind == "cancelling":
        size = draft.magnitude(1e3, 1e16)
        draft.note("start-size", size)
        coefficients[list(draft.twins)] += size * unit[draft.twins[0]] * np.array([[1], [-1]])
    draft.warm_start = coefficients, intercept
    return kind
