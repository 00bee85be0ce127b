"""`separable` is proved, and coefficients that run away together are named."""

import numpy as np
import pytest

from tests.piag_core.job.fitting import fit, optimum, sample
from tests.piag_core.job.test_runaways import named
from tests.piag_core.job.test_starts import refit

METHODS = ["secant", "lbfgs"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("l2", [0.0, 1e-3])
@pytest.mark.parametrize("size", [6.0, 30.0])
def test_offsets_that_classify_every_row_leave_an_optimum(size, l2, method):
    x, _ = sample(rows=100, columns=2)
    sign = np.resize([1.0, -1.0], 100)
    result = fit(x, sign, offsets=size * sign, l2=l2, method=method)
    assert result.outcome.status == "converged"
    assert result.outcome.objective == pytest.approx(np.exp(-size), rel=0.05, abs=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [{"l2": 1e-14}, {"upper": 1e14, "lower": -1e14}], ids=str)
def test_a_tiny_penalty_or_a_far_bound_is_an_optimum_all_the_same(options, method):
    x, _ = sample(rows=60, columns=2)
    assert fit(x, 1.0 * (x[:, 0] > 0), method=method, **options).outcome.status != "separable"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [{}, {"l2": 0.1, "penalty_weights": (0, 0, 1)}], ids=str)
def test_free_columns_that_separate_do_so_whatever_the_offsets(options, method):
    x, _ = sample(rows=80, columns=3)
    y, offsets = 1.0 * (x[:, 0] > x[:, 1]), 3 * np.cos(np.arange(80))
    assert fit(x, y, offsets=offsets, method=method, **options).outcome.status == "separable"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("loss", ["logistic", "poisson", "multinomial"])
def test_a_reference_level_without_events_sends_the_other_levels_away(loss, method):
    x, y = sample(loss, rows=300, columns=2)
    level = np.arange(300) % 3
    y[level == 0] *= y[level == 0] != y.max() if loss == "multinomial" else 0
    result = fit(np.c_[x, level == 1, level == 2], y, loss=loss, method=method)
    assert (result.outcome.status, named(result)) == ("converged", [2, 3])


@pytest.mark.parametrize("depth", [25.0, 45.0, 60.0])
def test_a_refit_from_far_along_such_a_ray_converges_and_names_it_again(depth):
    x, y = sample("poisson", rows=300, columns=1)
    level = np.arange(300) % 3
    x, y = np.c_[x, np.ones(300), level == 1, level == 2], y * (level > 0)
    options = {"loss": "poisson", "intercept": False}
    result = refit(x, y, [-0.5, -depth, depth, depth], **options)
    assert (result.outcome.status, named(result)) == ("converged", [1, 2, 3])
    assert result.outcome.objective == pytest.approx(fit(x, y, **options).outcome.objective)


def test_of_a_full_set_of_levels_only_the_one_without_events_is_named():
    x, y = sample(rows=300, columns=2)
    level = np.arange(300) % 4
    result = fit(np.c_[x, np.eye(4)[level]], y * (level != 1))
    assert (result.outcome.status, named(result)) == ("converged", [3])


def test_classes_that_overlap_only_at_one_dose_name_the_dose():
    dose = np.repeat([1.0, 2, 3, 4, 5], 20)
    x, y = sample(rows=100, columns=1)
    y = np.where(dose == 3, y, dose > 3)
    result = fit(np.c_[x, dose], y)
    assert (result.outcome.status, named(result)) == ("converged", [1])
    best = optimum(x[dose == 3], y[dose == 3]) / 5
    assert result.outcome.objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("method", [*METHODS, "piag"])
@pytest.mark.parametrize("options", [{}, {"l1": 0.01, "penalty_weights": (0, 1, 0)}], ids=str)
def test_unpenalised_multinomial_coefficients_sum_to_zero_over_the_classes(options, method):
    x, y = sample("multinomial", columns=3)
    result = fit(x, y, 1, loss="multinomial", method=method, max_steps=300, **options)
    coef = result.coefficients.dense(3)[:, [0, 2]]
    assert np.abs(coef).max() > 0.05
    np.testing.assert_allclose(coef.sum(axis=0), 0, atol=1e-12)
