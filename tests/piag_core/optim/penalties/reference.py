"""Every offered combination of penalties, and the same terms written for cvxpy from the docs."""

import cvxpy as cp
import numpy as np

from piag_core.optim.penalties.build import Layout, build_penalty
from piag_core.optim.penalties.options import PenaltyOptions

FEATURES = 8
LOWER = (-0.3, None, 0.05, 0.0, -1.0, None, -0.2, -0.4)
UPPER = (0.2, 0.1, None, 0.6, 1.0, None, 0.3, 0.15)
WEIGHTS = (1.0, 0.0, 2.0, 0.5, 1.0, 3.0, 1.0, 0.0)
GROUPS = (1, 1, 1, 2, 2, 3, 4, 4)

_SETS = {
    "separable": {},
    "simplex": {"simplex": True},
    "l1-ball": {"l1_ball": 0.7},
    "l2-ball": {"l2_ball": 0.4},
    "groups": {"group_lasso": 0.08, "groups": GROUPS},
}
_TERMS = {
    "alone": {},
    "l1": {"l1": 0.05},
    "l2-non-negative": {"l2": 0.3, "non_negative": True},
    "weighted": {"l1": 0.05, "l2": 0.3, "penalty_weights": WEIGHTS},
    "l1-boxes": {"l1": 0.05, "lower": LOWER, "upper": UPPER},
}
COMBINATIONS = {
    f"{set_name}-{terms_name}": PenaltyOptions(**coupling, **terms)
    for set_name, coupling in _SETS.items()
    for terms_name, terms in _TERMS.items()
    if (set_name, terms_name) not in {("groups", "l1-boxes"), ("separable", "alone")}
}
COMBINATIONS["groups-l1-signs"] = PenaltyOptions(
    **_SETS["groups"], l1=0.02, lower=(0, None) * 4, upper=(None, None, None, 0) * 2
)


def layout(n_features=FEATURES, n_outputs=1, intercept=True, **more):
    names = [str(index + 1) for index in range(n_features)]
    fields = {"columns": np.arange(n_features), "feature_names": lambda: names, **more}
    return Layout(n_features=n_features, n_outputs=n_outputs, intercept=intercept, **fields)


def built(name):
    """The product's penalty, on `FEATURES` coefficients and an intercept."""
    return build_penalty(COMBINATIONS[name], layout())


def _each(value, default, count):
    entries = value if isinstance(value, tuple) else (value,) * count
    return np.array([default if entry is None else entry for entry in entries], float)


def in_cvxpy(options, x):
    """The regulariser and the constraints on the coefficients x."""
    weights = _each(options.penalty_weights, 1, x.size)
    term = options.l1 * weights @ cp.abs(x) + options.l2 / 2 * weights @ cp.square(x)
    if options.group_lasso:
        for number in set(options.groups):
            members = np.flatnonzero(np.array(options.groups) == number)
            norm = cp.norm(cp.multiply(weights[members], x[members]))
            term += options.group_lasso * np.sqrt(len(members)) * norm
    lower, upper = _each(options.lower, -np.inf, x.size), _each(options.upper, np.inf, x.size)
    constraints = [x[j] >= lower[j] for j in np.flatnonzero(np.isfinite(lower))]
    constraints += [x[j] <= upper[j] for j in np.flatnonzero(np.isfinite(upper))]
    if options.non_negative or options.simplex:
        constraints.append(x >= 0)
    if options.simplex:
        constraints.append(cp.sum(x) == 1)
    if options.l1_ball:
        constraints.append(cp.norm1(x) <= options.l1_ball)
    if options.l2_ball:
        constraints.append(cp.norm(x) <= options.l2_ball)
    return term, constraints


def minimum(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    return problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)


def violation(options, coefficients):
    """By how much the coefficients miss the constraints."""
    x = cp.Variable(len(coefficients))
    x.value = coefficients
    return max((np.max(each.violation()) for each in in_cvxpy(options, x)[1]), default=0.0)
