"""From a seed to one small problem.

An *ordinary* problem is hostile, but a Newton method with a float64 QR could solve it. One of the
family *beyond* need not converge. What is ordinary follows from the data, never from a fit.
"""

import itertools
from dataclasses import replace

import numpy as np

from tests.search.generator.columns import draw_columns, spoil_cells
from tests.search.generator.draft import Draft
from tests.search.generator.labels import draw_labels
from tests.search.generator.penalties import draw_penalty
from tests.search.generator.starts import draw_start
from tests.search.judge.algebra import norm, orthogonalise
from tests.search.judge.newton import cold_start
from tests.search.judge.objective import Objective
from tests.search.judge.verdict import best_point
from tests.search.problem import Problem

BEYOND_EVERY = 6
"""So 6,000 seeds in a row hold 5,000 ordinary problems."""
LOSSES = {
    "squared": 24,
    "logistic": 20,
    "poisson": 20,
    "huber": 13,
    "multinomial": 12,
    "squared-hinge": 11,
}
FIRST_GLM_SEED = 1_000_000
"""From here on, seeds draw `GLM_LOSSES` instead, so that the earlier ones keep their problems."""
GLM_LOSSES = {"gamma": 1, "tweedie": 1, "negative-binomial": 1}
METHODS = {"auto": 34, "secant": 30, "lbfgs": 30, "piag": 6}
EXTREMES = {"near_duplicate": 3, "year_powers": 2, "noise": 2, "outlier": 2, "piag": 2}
TOLERANCES = {1e-3: 1, 1e-4: 1, 1e-5: 1, 1e-6: 4, 1e-7: 1, 1e-8: 1, 1e-9: 1}

MAX_STEPS = 4_000
"""Hundreds of passes even on eight shards, where Newton's method takes tens."""
MAX_FIXED_STEPS = 50_000
"""The theorem's step is short, and shorter with each shard."""
MAX_STEPS_BEYOND = 400
"""These are not expected to converge, so they may not use up the search's time."""
MAX_CONDITION = 1e8
"""Of the scaled columns, centred if there is an intercept, without the exactly dependent ones."""
MAX_RAW_CONDITION = 1e11
"""Before centring. Past it, the rounding of a score is no longer small beside the signal."""
MAX_FIXED_STEP_CONDITION = 30
"""Of the Hessian at the optimum, in the user's own variables."""
MAX_OBJECTIVE = 1e30
"""Constraints can force a log link's loss to overflow everywhere, which leaves nothing to judge."""


def generate(seed):
    family = "beyond" if seed % BEYOND_EVERY == BEYOND_EVERY - 1 else "ordinary"
    # The loss and the method are drawn once, so that a rejection does not thin out the hard ones.
    first = Draft(np.random.default_rng(seed))
    extreme = first.pick(EXTREMES) if family == "beyond" else None
    losses = {"squared": 2, "huber": 1, "poisson": 1} if extreme == "noise" else LOSSES
    if seed >= FIRST_GLM_SEED:
        losses = GLM_LOSSES
    loss, method = first.pick(losses), "piag" if extreme == "piag" else first.pick(METHODS)
    for attempt in itertools.count(1):
        draft = Draft(np.random.default_rng([seed, attempt]))
        draft.extreme, draft.tame = extreme, method == "piag" and not extreme
        problem, start = _draw(draft, loss, method)
        if _belongs(problem, draft):
            if draft.has_log_link and method == "piag":
                problem.options["step_size"] = _step_by_hand(problem)
            warm_start = best_point(problem) if start == "optimal" else problem.warm_start
            return replace(problem, seed=seed, family=family, warm_start=warm_start)
    raise AssertionError("unreachable")


def _draw(draft, loss, method):
    _solver(draft, loss, method)
    draw_columns(draft)
    if draft.chance(0.08):
        draft.note("normalize-rows")
        draft.options["normalize_rows"] = True
    draw_labels(draft)
    draw_penalty(draft)
    start = draw_start(draft)
    if draft.extreme == "outlier":
        spoil_cells(draft, 1e7, 1e15)
    elif draft.hostile(0.08):
        spoil_cells(draft, 10, 1e6)
    return _shard(draft), start


def _solver(draft, loss, method):
    limit = MAX_STEPS_BEYOND if draft.extreme else MAX_FIXED_STEPS if draft.tame else MAX_STEPS
    tol, intercept = draft.pick(TOLERANCES), draft.chance(0.8)
    draft.options.update(loss=loss, method=method, tol=tol, max_steps=limit, intercept=intercept)
    draft.note(loss)
    if method == "piag":
        draft.note("piag")
    else:
        hessians = draft.pick({"default": 2, "on": 1, "off": 1})
        draft.options["hessians"] = {"default": None, "on": True, "off": False}[hessians]
        draft.note(f"{method}:hessians-{hessians}")
    draft.note(f"tol:{tol:.0e}")
    if not intercept:
        draft.note("no-intercept")


def _shard(draft):
    rows, count = len(draft.y), draft.between(1, 8)
    if draft.tame:
        count = min(count, draft.between(1, 8))
    draft.note(f"shards:{count}")
    order, splits = np.arange(rows), np.arange(1, count) * rows // count
    if count > 1 and draft.chance(0.4):
        draft.note("uneven")
        splits = np.sort(draft.random.integers(1, rows, count - 1))
    if count > 1 and draft.chance(0.12):
        splits[0] = 0
    if not np.diff([0, *splits, rows]).all():
        draft.note("empty-shard")
    if count > 1 and draft.chance(0.25):
        draft.note("sorted")
        order = np.argsort(draft.y, kind="stable")
    sparse, threads = draft.chance(0.3), draft.chance(0.1)
    draft.traits += ["sparse"] * sparse + ["threads"] * threads
    return Problem(
        draft.x[order],
        draft.y[order],
        draft.options,
        None if draft.weights is None else draft.weights[order],
        None if draft.offsets is None else draft.offsets[order],
        draft.warm_start,
        tuple(map(int, splits)),
        sparse,
        threads,
        traits=tuple(draft.traits),
    )


@np.errstate(all="ignore")
def _belongs(problem, draft):
    objective = Objective(problem)
    if not objective.features.any() or np.any(objective.lower > objective.upper):
        return False
    if draft.has_log_link and not objective.value(cold_start(objective)) < MAX_OBJECTIVE:
        return False
    if draft.extreme:
        return True
    if draft.tame:
        return _suits_a_fixed_step(problem, objective)
    centred, raw = condition_numbers(objective)
    return centred <= MAX_CONDITION and raw <= MAX_RAW_CONDITION


def condition_numbers(objective):
    """Of the independent columns at unit length: centred if there is an intercept, and raw."""
    root = np.sqrt(objective.weights)[:, None]
    independent = orthogonalise(objective.design).independent
    # A column that vanishes only through a large mean is nearly dependent, and not exactly so.
    shifted = objective.design - objective.design[0] * objective.intercept
    shifted[:, 0] += objective.intercept
    independent |= orthogonalise(shifted).independent
    raw = objective.design[:, independent]
    centred = raw.copy()
    if objective.intercept:
        centred[:, 1:] -= objective.weights @ raw[:, 1:]
    return tuple(
        np.linalg.cond((root * columns / norm(root * columns, 0)).astype(float))
        for columns in (centred, raw)
    )


def _suits_a_fixed_step(problem, objective):
    """The step follows the greatest curvature anywhere, and progress the least at the optimum."""
    z = objective.scores(objective.point(*best_point(problem)))
    curvature = objective.loss.curvature(z).min(axis=1)
    greatest = max(objective.loss.curvature(0 * z).max(), curvature.max())

    def spectrum(weights):
        return np.linalg.eigvalsh((objective.design.T * weights @ objective.design).astype(float))

    least = spectrum(objective.weights * curvature)[0]
    return spectrum(objective.weights * greatest)[-1] <= MAX_FIXED_STEP_CONDITION * least


def _step_by_hand(problem):
    """A log link has no Lipschitz constant, so the labels stand in for its curvature."""
    objective = Objective(problem)
    weights = objective.weights * (1 + objective.loss.y[:, 0])
    hessian = (objective.design.T * weights @ objective.design).astype(float)
    return float(1 / (np.linalg.norm(hessian, 2) * 2 * (len(problem.splits) + 1)))
