"""Which of a fit's claims are false.

Each conviction of `converged` or of a bound rests on a feasible point, so a weak search for that
point can miss a false claim but cannot invent one.
"""

from dataclasses import dataclass

import numpy as np

from tests.search.judge.algebra import OWN_ULP, ULP
from tests.search.judge.model import made_feasible
from tests.search.judge.newton import UNDERFLOW, cold_start, descend
from tests.search.judge.objective import ROUNDING_ULPS, Objective
from tests.search.judge.separation import has_optimum

DEFAULT_TOL = 1e-6
RELATIVE_SLACK = 1e-12
"""For a float64 sum: a lower bound, an objective, or a norm that a constraint limits."""
OWN_SUM_SLACK = 8 * OWN_ULP
"""The judge's bounds hold exactly, and its sums to their own last places."""


@dataclass(frozen=True)
class Verdict:
    faults: tuple[str, ...]
    """Each is a name, or `name=detail`."""
    best: float
    """The judge's feasible objective."""
    excess: float
    """Of the returned coefficients' objective over `best` and the allowance, relatively."""
    cold_excess: float
    """Of the judge's objective from cold over the returned one: a measure of the judge."""


@np.errstate(all="ignore")
def best_point(problem):
    """The judge's own coefficients and intercepts, from cold and rounded to float64."""
    objective = Objective(problem)
    table = objective.table(descend(objective, cold_start(objective))).astype(float)
    if objective.intercept:
        return table[1:], table[0]
    return table, np.zeros(table.shape[1])


@np.errstate(all="ignore")
def judge(problem, claim):
    objective = Objective(problem)
    returned = objective.point(claim.coefficients, claim.intercept)
    value = objective.value(returned)
    cold = _witness(objective, cold_start(objective))
    warm = _witness(objective, made_feasible(objective, returned))
    best, allowance = min(cold, warm, key=sum)
    excess = (value - best - allowance) / max(best, allowance)

    faults = []
    if claim.status == "converged" and not excess <= problem.options.get("tol", DEFAULT_TOL):
        faults.append("above-tolerance")
    if claim.status == "separable" and has_optimum(objective):
        faults.append("has-an-optimum")
    if claim.lower_bound is not None:
        above = (claim.lower_bound - best - allowance) / max(best, allowance)
        if not above <= RELATIVE_SLACK:
            faults.append(f"bound-too-high={float(above):.1e}")
    if not _is_feasible(objective, claim, returned):
        faults.append("infeasible")
    if not _is_reported_truly(objective, claim, returned, value):
        faults.append(f"misreported={float(claim.objective / value - 1):.1e}")
    cold_excess = (cold[0] - value - allowance) / max(value, allowance)
    return Verdict(tuple(faults), float(best), float(excess), float(cold_excess))


def _witness(objective, start):
    """The objective that descent reaches, and the allowance there."""
    point = made_feasible(objective, descend(objective, start))
    value = objective.value(point) + objective.gain_from_rounded_columns(point)
    allowance = objective.allowance(point) + UNDERFLOW
    if np.isfinite(value + allowance) and objective.is_feasible(point, sum_slack=OWN_SUM_SLACK):
        return value, allowance
    return np.inf, UNDERFLOW


def _is_feasible(objective, claim, point):
    # Where a constraint ties coefficients together, a bound is met only up to rounding.
    coupled = objective.simplex or objective.l1_ball or objective.l2_ball
    slack = ROUNDING_ULPS * ULP if coupled else 0
    stray_intercept = not objective.intercept and claim.intercept.any()
    return objective.is_feasible(point, slack, RELATIVE_SLACK) and not stray_intercept


def _is_reported_truly(objective, claim, point, value):
    if claim.objective == np.inf and not value < np.finfo(float).max:
        return True
    error = objective.evaluation_error(point) + RELATIVE_SLACK * value + UNDERFLOW
    return abs(claim.objective - value) <= error
