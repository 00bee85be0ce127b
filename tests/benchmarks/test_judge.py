import math
import subprocess
import sys
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from benchmarks.bench import ROOT
from benchmarks.judge import TARGET, Judge, PathJudge, Problem
from benchmarks.judge.losses import LOSSES

ROWS, COLUMNS, CLASSES = 60, 5, 3
PENALTIES = {"l1": (0.03, 0), "l2": (0, 0.05), "both": (0.03, 0.05)}


def draw(loss):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(ROWS, COLUMNS))
    noisy = features[:, 0] + 0.7 + rng.normal(size=ROWS)
    labels = {
        "squared": noisy,
        "logistic": np.sign(noisy),
        "multinomial": np.digitize(noisy, [0, 1]),
        "poisson": rng.poisson(np.exp(noisy / 2)).astype(float),
    }
    return features, labels[loss]


def optimum(features, labels, problem):
    """The coefficients, intercept and objective, by an interior-point solver."""
    classes = (CLASSES,) if problem.loss == "multinomial" else ()
    coef, intercept = cp.Variable((*classes, COLUMNS)), cp.Variable(classes)
    scores = features @ coef.T
    if problem.intercept:
        scores += cp.outer(np.ones(ROWS), intercept) if classes else intercept
    if problem.loss == "squared":
        total = cp.sum_squares(scores - labels) / 2
    elif problem.loss == "logistic":
        total = cp.sum(cp.logistic(-cp.multiply(labels, scores)))
    elif problem.loss == "multinomial":
        total = cp.sum(cp.log_sum_exp(scores, axis=1) - scores[np.arange(ROWS), labels])
    else:
        constant = sum(y * math.log(y) - y for y in labels if y)
        total = cp.sum(cp.exp(scores)) - labels @ scores + constant
    penalty = problem.l1 * cp.sum(cp.abs(coef)) + problem.l2 / 2 * cp.sum_squares(coef)
    value = cp.Problem(cp.Minimize(total / ROWS + penalty)).solve(
        cp.CLARABEL, canon_backend="SCIPY", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11
    )
    return coef.value, intercept.value if problem.intercept else np.zeros(classes), value


@pytest.fixture(
    scope="module",
    params=[
        Problem(*weights, intercept, loss)
        for loss in LOSSES
        for weights in PENALTIES.values()
        for intercept in (False, True)
    ],
    ids=str,
)
def solved(request):
    features, labels = draw(request.param.loss)
    judge = Judge(sparse.csr_matrix(features), labels, request.param)
    return judge, *optimum(features, labels, request.param)


def test_the_objective_and_the_bound_meet_another_solvers_optimum(solved):
    judge, coef, intercept, value = solved
    assert judge.objective(coef, intercept) == pytest.approx(value, rel=1e-9)
    assert judge.lower_bound(coef, intercept) == pytest.approx(value, rel=TARGET)


def test_no_point_suggests_a_bound_above_the_optimum(solved):
    judge, coef, intercept, value = solved
    rng = np.random.default_rng(1)
    for distance in np.geomspace(1e-4, 3, 30):
        shifted = intercept * (1 + 3 * distance * rng.normal(size=intercept.shape))
        for elsewhere in (coef, coef + distance * rng.normal(size=coef.shape)):
            assert -np.inf < judge.lower_bound(elsewhere, shifted) <= value * (1 + 1e-9)


def test_a_point_away_from_the_optimum_cannot_be_the_reference(solved):
    judge, coef, intercept, _ = solved
    with pytest.raises(ValueError, match="too wide"):
        judge.settle(1.01 * coef, intercept)


def test_an_intercept_is_refused_where_the_problem_has_none():
    judge = Judge(*draw("logistic"), Problem(0.1, 0, intercept=False))
    with pytest.raises(ValueError, match="no intercept"):
        judge.objective(np.zeros(COLUMNS), 0.5)


def test_a_path_is_as_wrong_as_its_worst_point():
    data, problem, l1_values = draw("squared"), Problem(0, 0, True, "squared"), [0.5, 0.1, 0.02]
    points = [optimum(*data, replace(problem, l1=l1))[:2] for l1 in l1_values]
    coefs, intercepts = map(np.array, zip(*points, strict=True))
    judge = PathJudge(*data, problem, l1_values)
    judge.settle(coefs, intercepts)
    assert abs(judge.error(coefs, intercepts)) < TARGET / 100
    assert judge.error(coefs * [[1], [1.01], [1]], intercepts) > TARGET
    assert judge.error(coefs, np.add(intercepts, [0, 0.01, 0])) > TARGET
    assert judge.error(coefs * [[1], [np.nan], [1]], intercepts) == math.inf
    assert judge.error(coefs[:2], intercepts[:2]) == math.inf


def test_the_judge_imports_nothing_of_piag():
    code = "import sys, benchmarks.judge; sys.exit(any(m.startswith('piag') for m in sys.modules))"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
