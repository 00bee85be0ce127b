import numpy as np
import pytest

from piag_core.errors import InputError
from piag_core.limits import MAX_HESSIAN_ORDER
from piag_core.losses import LOSSES
from piag_core.losses.log_link import LogLinkLoss
from tests.worker_service.compute.problems import random_problem

pytestmark = pytest.mark.parametrize("layout", ["sparse", "dense", "fortran"])


def weighted_moments(rows, weights):
    rows = rows.astype(np.longdouble)
    mean = np.average(rows, axis=0, weights=weights)
    return mean.astype(float), np.average((rows - mean) ** 2, axis=0, weights=weights).astype(float)


def top_eigenvalue(problem, profile):
    rows = problem.design(profile.columns) * np.sqrt(problem.row_weights())[:, None]
    return LOSSES[problem.plan.loss].max_curvature * np.linalg.eigvalsh(rows @ rows.T)[-1]


@pytest.mark.parametrize("loss", LOSSES)
def test_statistics_are_weighted_and_count_zeros(loss, layout):
    problem = random_problem(loss, intercept=False)
    weights, y = problem.row_weights(), problem.targets

    _, profile = problem.prepare(layout)

    mean, variance = weighted_moments(problem.design(profile.columns), weights)
    np.testing.assert_allclose(profile.mean, mean, atol=1e-14)
    np.testing.assert_allclose(profile.variance, variance, rtol=1e-12)
    assert profile.weight == pytest.approx(weights.sum())
    assert profile.min_weight == weights[weights > 0].min()
    coded = {"binary": [y > 0], "classes": [y == 0, y == 1, y == 2]}.get(LOSSES[loss].target, [y])
    np.testing.assert_allclose(profile.target_mean, np.average(coded, axis=1, weights=weights))
    link, inverse = (np.log, np.exp) if isinstance(LOSSES[loss], LogLinkLoss) else (float, np.array)
    offset = link(np.average(inverse(problem.offsets), weights=weights))
    assert profile.offset_mean == pytest.approx(offset)


def test_variance_is_accurate_far_from_zero_and_exactly_zero_for_a_constant(layout):
    problem = random_problem("squared", 20_000, 4, 1.0, normalize_rows=False)
    problem.matrix[:, :2] = 1000 + 0.01 * problem.matrix[:, :2]
    problem.matrix[problem.weights.argmax(), 1] = 0
    problem.matrix[:, 2] = 1000.1
    problem.matrix[:, 3] = np.where(problem.weights > 0, 0.3, 0)

    _, profile = problem.prepare(layout)

    mean, variance = weighted_moments(problem.matrix[:, :2], problem.weights)
    np.testing.assert_allclose(profile.mean[:2], mean, rtol=1e-13)
    np.testing.assert_allclose(profile.variance[:2], variance, rtol=1e-9)
    assert profile.mean[2:].tolist() == [1000.1, 0.3]
    assert profile.variance[2:].tolist() == [0, 0]


def test_a_column_that_normalising_makes_constant_has_no_variance(layout):
    problem = random_problem("squared", n_features=1, density=1.0)
    problem.matrix = abs(problem.matrix)

    assert problem.prepare(layout)[1].variance.tolist() == [0]


@pytest.mark.parametrize(("normalize_rows", "place"), [(False, "feature 2"), (True, "row 6")])
def test_values_whose_squares_overflow_are_refused_by_place(normalize_rows, place, layout):
    problem = random_problem("squared", plain=True, normalize_rows=normalize_rows)
    problem.matrix[5, 2] = 1e200

    with pytest.raises(InputError, match=f"{place} .* too large"):
        problem.prepare(layout)


def test_hessians_are_cheap_for_few_columns_and_priced_as_a_block_for_many(layout):
    def cost(n_rows, n_features):
        return random_problem("logistic", n_rows, n_features, 1.0).prepare(layout)[1].hessian_cost

    assert 1 < cost(2000, 10) < 3 < cost(2000, 200) < 50 < cost(20, 2000)
    assert 1 < cost(2, MAX_HESSIAN_ORDER) < cost(2, MAX_HESSIAN_ORDER - 1) / 3


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("loss", ["logistic", "squared-hinge", "multinomial"])
def test_the_lipschitz_constant_is_exact_for_few_columns(loss, intercept, layout):
    problem = random_problem(loss, intercept=intercept, wants_lipschitz=True)

    _, profile = problem.prepare(layout)

    assert 1 <= profile.lipschitz / top_eigenvalue(problem, profile) < 1 + 1e-8


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("signed", [False, True])
def test_for_many_columns_it_is_a_bound_and_tight_without_signs(signed, intercept, layout):
    problem = random_problem("logistic", 200, 3000, 0.03, intercept=intercept, wants_lipschitz=True)
    problem.matrix = problem.matrix if signed else abs(problem.matrix)

    _, profile = problem.prepare(layout)

    assert len(profile.columns) > MAX_HESSIAN_ORDER
    assert 1 <= profile.lipschitz / top_eigenvalue(problem, profile) < (5 if signed else 1.02)


def test_there_is_no_lipschitz_constant_for_poisson_or_unasked(layout):
    assert random_problem("poisson", wants_lipschitz=True).prepare(layout)[1].lipschitz is None
    assert random_problem("logistic").prepare(layout)[1].lipschitz is None
