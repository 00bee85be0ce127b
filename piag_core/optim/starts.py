"""A start at which the loss is tame, when the constraints keep a fit away from zero."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from piag_core.arrays import Vector
from piag_core.optim.distances import Euclidean
from piag_core.optim.exchange import Steps
from piag_core.optim.methods.base import look_at
from piag_core.optim.penalties.rescaled import rescaled
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress

_TAME = 1e6
"""A method soon comes down from a loss that is this many times the one at zero."""
_MAX_HALVINGS = 64


def tame_start(
    problem: Problem, progress: Progress, fit_roughly: Callable[[Problem], Steps[Vector]]
) -> Steps[Vector]:
    """The problem's start, unless the constraints force it to where an exponential is huge.

    Then the feasible set is shrunk towards zero until the loss is tame, and grown back by
    doubling. Each rough fit on the way keeps the next one's scores in range.
    """
    origin = problem.start

    def shrunk(halvings: int, start: Vector) -> Problem:
        penalty = rescaled(problem.penalty, np.full(len(origin), 0.5**halvings))
        return replace(problem, penalty=penalty, start=Euclidean().start(start, penalty))

    if not problem.exponential or np.array_equal(shrunk(0, origin).start, origin):
        return origin
    limit = _TAME * (yield from look_at(problem, progress, origin)).loss
    halvings = 0
    while (yield from look_at(problem, progress, shrunk(halvings, origin).start)).loss > limit:
        halvings += 4
        if halvings > _MAX_HALVINGS or not 0 < limit < math.inf:
            return origin
    start = origin
    for stage in range(halvings, 0, -1):
        start = origin + 2 * ((yield from fit_roughly(shrunk(stage, start))) - origin)
    return start
