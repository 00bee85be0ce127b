"""Starts other than the origin: a warm one, or one that the constraints force."""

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
from piag_core.optim.roundoff import SUM_ERROR

_TAME = 1e6
"""A method soon comes down from a loss that is this many times the one at zero."""
_MAX_HALVINGS = 64


def survey(
    problem: Problem, progress: Progress, wants_ceiling: bool
) -> Steps[tuple[Problem, float]]:
    """The problem with its scale, which no such start may set; and the objective to beat."""
    wants_gradient = problem.mean_row is not None and problem.cold_start is not None
    if problem.roundoff is None or not (wants_ceiling or wants_gradient or _is_forced(problem)):
        return problem, math.inf
    cold = yield from look_at(problem, progress, problem.origin)
    if math.isfinite(cold.loss):
        problem = replace(problem, objective_scale=max(cold.loss, 1e-300))
        if problem.mean_row is not None:
            problem = replace(problem, origin_gradient=cold.gradient)
    if not wants_ceiling:
        return problem, math.inf
    if _is_forced(problem):
        cold = yield from look_at(problem, progress, problem.feasible(problem.origin))
    return problem, math.nextafter(cold.objective + cold.noise, math.inf)


def tame_start(
    problem: Problem, progress: Progress, fit_roughly: Callable[[Problem], Steps[Vector]]
) -> Steps[Vector]:
    """The origin, unless the constraints force a start to where an exponential is huge.

    Then the feasible set is shrunk towards zero until the loss is tame, and grown back by
    doubling. Each rough fit on the way keeps the next one's scores in range.
    """
    origin = problem.origin

    def shrunk(halvings: int, start: Vector) -> Problem:
        penalty = rescaled(problem.penalty, np.full(len(origin), 0.5**halvings))
        return replace(
            problem, penalty=penalty, start=Euclidean().start(start, penalty), cold_start=origin
        )

    if not (problem.overflows and problem.objective_scale and _is_forced(problem)):
        return origin
    halvings, limit = 0, _TAME * problem.objective_scale
    while (yield from look_at(problem, progress, shrunk(halvings, origin).start)).loss > limit:
        halvings += 4
        if halvings > _MAX_HALVINGS:
            return origin
    start = origin
    for stage in range(halvings, 0, -1):
        start = origin + 2 * ((yield from fit_roughly(shrunk(stage, start))) - origin)
    return start


def _is_forced(problem: Problem) -> bool:
    """Whether the origin breaks a constraint."""
    origin, nearest = problem.origin, problem.feasible(problem.origin)
    moved = np.flatnonzero(nearest != origin)
    return not np.allclose(nearest[moved], origin[moved], SUM_ERROR, 0)
