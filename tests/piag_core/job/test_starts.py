"""A bad start costs time only, and what counts as zero does not depend on it."""

from dataclasses import replace

import numpy as np
import pytest

import piag
from piag.simulator import simulate
from piag_core.job.linear import LinearJob
from piag_core.job.result import Coefficients
from tests.piag_core.job.fitting import (
    UNEVEN_DELAYS,
    assert_optimal,
    fit,
    objective,
    optimum,
    sample,
    shards_of,
    spec_of,
)

SOLVERS = [{"method": "secant"}, {"method": "lbfgs"}, {"method": "secant", "hessians": False}]
each_solver = pytest.mark.parametrize("solver", SOLVERS, ids=str)


def refit(x, y, values, **options):
    """From a saved model with these coefficients."""
    saved = fit(x, y, **options | {"max_steps": 0})
    values = np.reshape(values, (x.shape[1], -1)).astype(float)
    start = Coefficients(np.arange(len(values)), values, np.zeros(values.shape[1]))
    job = LinearJob(spec_of(**options), warm_start=replace(saved, coefficients=start))
    return simulate(job, shards_of(x, y), UNEVEN_DELAYS)


@each_solver
@pytest.mark.parametrize("cell", [25, 60, 400, 5000])
@pytest.mark.parametrize("penalty", [{"l2": 0.01}, {"l1": 0.01}, {}], ids=str)
def test_an_outlying_cell_under_last_months_model_changes_no_answer(cell, penalty, solver):
    x, y = sample("poisson", rows=150, columns=2)
    x[7, 0] = cell
    result = refit(x, y, [1.0, 0.0], loss="poisson", **penalty, **solver)
    assert_optimal(result, x, y, optimum(x, y, "poisson", **penalty))


@pytest.mark.parametrize("method", ["secant", "lbfgs", "piag"])
@pytest.mark.parametrize("size", [1e9, 1e200, 1e308])
def test_a_huge_start_is_not_the_scale_of_zero(size, method):
    x, y = sample("squared", rows=100, columns=2)
    result = refit(x, y, [size, size], loss="squared", l2=0.5, method=method, max_steps=9000)
    assert_optimal(result, x, y, optimum(x, y, "squared", l2=0.5))


@each_solver
def test_coefficients_that_cancel_do_not_make_a_close_fit_exact(solver):
    x, _ = sample(rows=100, columns=1)
    y = 2 * x[:, 0] + 1e-9 * np.sin(np.arange(100))
    best = np.mean((np.polyval(np.polyfit(x[:, 0], y, 1), x[:, 0]) - y) ** 2) / 2
    result = refit(np.c_[x, x], y, [1e8 + 2, -1e8], loss="squared", tol=1e-3, **solver)
    assert result.outcome.status == "converged"
    assert objective(result, np.c_[x, x], y) == pytest.approx(best, rel=1e-3, abs=0)


def test_a_good_start_saves_steps():
    x, y = sample()
    cold = fit(x, y, l2=1e-3, intercept=False)
    warm = refit(x, y, cold.coefficients.values, l2=1e-3, intercept=False)
    assert (warm.outcome.status, warm.outcome.steps) == ("converged", 0)


@each_solver
@pytest.mark.parametrize("mean", [1e4, 1e8])
def test_an_own_constant_column_fits_huge_labels_as_the_intercept_does(mean, solver):
    x, y = sample("squared", rows=200, columns=4)
    options = {"intercept": False, "penalty_weights": (1, 1, 1, 1, 0), **solver}
    outcome = fit(np.c_[x, np.ones(200)], y + mean, loss="squared", l1=0.01, **options).outcome
    best = optimum(x, y, "squared", l1=0.01)
    assert (outcome.status, outcome.objective) == ("converged", pytest.approx(best, rel=1.1e-6))
    assert outcome.certificate.lower_bound <= best * (1 + 1e-8)


@each_solver
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("least", [10.0, 300.0])
def test_a_bound_that_forces_an_overflowing_start_costs_time_only(least, intercept, solver):
    x, y = sample("poisson", rows=150, columns=2)
    options = {"loss": "poisson", "intercept": intercept, **solver}
    result = fit(np.c_[x, x[:, 0]], y, lower=(-np.inf, -np.inf, least), **options)
    assert_optimal(result, np.c_[x, x[:, 0]], y, optimum(x, y, "poisson", intercept=intercept))


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_a_huge_loss_at_a_forced_start_is_not_the_scale_of_zero(loss):
    x, y = sample(loss, rows=100, columns=2)
    outcome = fit(np.c_[x, x[:, 0]], y, loss=loss, lower=(-np.inf, -np.inf, 1e16)).outcome
    assert outcome.status == "stalled"


@each_solver
@pytest.mark.parametrize("loss", ["squared", "huber", "poisson"])
@pytest.mark.parametrize("shift", [0.0, 1e6])
def test_an_exact_fit_converges_and_says_that_it_is_exact(loss, shift, solver):
    x = np.random.default_rng(0).integers(-9, 9, (60, 3)) / 8
    y = x @ [0.5, -0.25, 1.0] + 2
    result = fit(x + shift, np.exp(y) if loss == "poisson" else y, loss=loss, **solver)
    assert (result.outcome.status, result.outcome.certificate.gap) == ("converged", 0)
    assert "exact" in result.outcome.message
    np.testing.assert_allclose(result.coefficients.values[:, 0], [0.5, -0.25, 1.0], atol=1e-8)


@pytest.mark.parametrize("method", ["secant", "lbfgs"])
def test_a_far_start_of_a_custom_problem_is_not_the_scale_of_zero(method):
    def steep(x):
        return np.exp(x).sum() + x @ x / 2, np.exp(x) + x

    omega = 0.5671432904097838  # The root of x·exp(x) = 1.
    problem = piag.CustomProblem([steep], [60.0], strong_convexity=1.0)
    outcome = piag.minimize(problem, method=method).fit.outcome
    assert outcome.status == "converged"
    assert outcome.objective == pytest.approx(omega + omega**2 / 2, rel=1e-6)
