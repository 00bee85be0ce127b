import numpy as np
import pytest
from scipy import sparse

from piag_core.errors import InputError
from piag_core.losses import LOSSES
from tests.piag_core.job.fitting import Recorder, assert_optimal, fit, optimum, sample

SOLVERS = {
    "secant": {"method": "secant"},
    "secant without Hessians": {"method": "secant", "hessians": False},
    "lbfgs": {"method": "lbfgs"},
}
PENALTY = {"l1": 1e-3, "l2": 1e-3}


@pytest.fixture(params=SOLVERS.values(), ids=SOLVERS)
def solver(request):
    return request.param


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(
    ("problem", "certificate"),
    [
        (PENALTY, "duality_gap"),
        ({"l1": 1e-2}, "duality_gap"),
        ({"l1": 1e-2, "intercept": False}, "duality_gap"),
        ({"lower": -0.1, "upper": 0.2}, "duality_gap"),
        ({"lower": 0.0}, "residual"),
        ({}, "residual"),
    ],
)
def test_every_loss_reaches_the_optimum_and_names_its_certificate(loss, problem, certificate):
    x, y = sample(loss, rows=150, columns=5)
    best = optimum(x, y, loss, **problem)
    for solver in SOLVERS.values():
        result = fit(x, y, loss=loss, **problem, **solver)
        assert_optimal(result, x, y, best)
        assert result.outcome.certificate.kind == certificate


def scales_from_tiny_to_huge(x):
    return x * np.logspace(-4, 6, x.shape[1])


def a_column_near_1000(x):
    return np.c_[1000 + 0.01 * x[:, 0], x[:, 1:]]


def a_sparse_column_near_1000(x):
    return sparse.csr_array(a_column_near_1000(x * (np.abs(x) > 1)))


@pytest.mark.parametrize(
    "distort", [scales_from_tiny_to_huge, a_column_near_1000, a_sparse_column_near_1000]
)
@pytest.mark.parametrize("penalty", [PENALTY, {"l1": 1e-3}], ids=["elastic net", "lasso"])
def test_badly_scaled_columns_take_about_the_usual_passes(distort, penalty, solver):
    x, y = sample()
    usual = fit(x, y, **penalty, **solver).outcome.passes
    result = fit(distort(x), y, **penalty, **solver)
    assert_optimal(result, distort(x), y, optimum(distort(x), y, **penalty))
    assert result.outcome.passes <= 3 * usual


@pytest.mark.parametrize("bounds", [{}, {"lower": 0.1, "upper": 0.4}])
@pytest.mark.parametrize("penalty", [PENALTY, {"l1": 1e-3}, {}])
def test_constant_zero_and_duplicated_columns_do_no_harm(bounds, penalty, solver):
    x, y = sample()
    x = np.c_[x, np.full(len(y), 0.3), np.zeros(len(y)), x[:, 0]]
    result = fit(sparse.csr_array(x), y, **bounds, **penalty, **solver)
    assert_optimal(result, x, y, optimum(x, y, **bounds, **penalty))
    coef = result.coefficients.dense(x.shape[1])
    assert bounds.get("lower", -np.inf) <= coef.min() <= coef.max() <= bounds.get("upper", np.inf)


def test_one_positive_label_in_a_thousand_takes_about_the_usual_passes(solver):
    x, y = sample(rows=10_000)
    usual = fit(x, y, l1=1e-5, l2=1e-5, **solver).outcome.passes
    score = x[:, 0] + np.random.default_rng(1).normal(size=len(y))
    rare = (score > np.quantile(score, 0.999)).astype(float)
    result = fit(x, rare, l1=1e-5, l2=1e-5, **solver)
    assert_optimal(result, x, rare, fit(x, rare, 1, l1=1e-5, l2=1e-5, tol=1e-10).outcome.objective)
    assert result.outcome.passes <= 3 * usual


def test_a_large_l1_gives_exact_zeros_and_the_log_odds(solver):
    x, y = sample()
    result = fit(x, y, l1=10.0, **solver)
    assert (result.outcome.status, result.coefficients.nonzeros) == ("converged", 0)
    assert result.coefficients.intercept == pytest.approx(np.log(y.mean() / (1 - y.mean())))
    assert result.null_loss == pytest.approx(result.outcome.objective)


@pytest.mark.parametrize("loss", ["logistic", "poisson"])
@pytest.mark.parametrize("intercept", [True, False])
def test_feature_values_near_1000_overflow_nothing(loss, intercept, solver):
    x, y = sample(loss, columns=4)
    x, seen = 1000 + 30 * x, Recorder()
    result = fit(x, y, loss=loss, intercept=intercept, observers=[seen], **PENALTY, **solver)
    assert_optimal(result, x, y, optimum(x, y, loss, intercept=intercept, **PENALTY))
    assert all(np.isfinite(event.point).all() for event in seen.steps)


@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
def test_separable_data_without_a_penalty_ends_soon_and_says_why(loss, solver):
    x, _ = sample()
    y = (x[:, 0] > x[:, 1]).astype(float)
    outcome = fit(x, y, loss=loss, **solver).outcome
    assert outcome.status == "separable"
    assert "--l2" in outcome.message
    assert outcome.passes < 100


def test_separable_data_has_an_optimum_inside_a_box(solver):
    x, _ = sample(rows=60)
    y = (x[:, 0] > 0).astype(float)
    x[:, 0] += 2 * y - 1
    assert fit(x, y, lower=-8.0, upper=8.0, **solver).outcome.status == "converged"


@pytest.mark.parametrize("loss", ["squared", "squared-hinge"])
def test_an_optimum_of_zero_is_recognised(loss, solver):
    x, y = sample(loss, rows=12, columns=30)
    outcome = fit(x, y, loss=loss, **solver).outcome
    assert outcome.status == "converged"
    assert outcome.objective < 1e-14


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_scale_of_the_labels_does_not_matter(scale, solver):
    x, y = sample("squared")
    result = fit(x, scale * y, loss="squared", l1=0.01 * scale, **solver)
    assert_optimal(result, x, scale * y, scale**2 * optimum(x, y, "squared", l1=0.01))


def test_a_tolerance_below_rounding_ends_as_stalled(solver):
    x, y = sample()
    outcome = fit(x, y, tol=1e-60, **solver).outcome
    assert outcome.status == "stalled"
    assert outcome.objective == pytest.approx(optimum(x, y), rel=1e-7)


def test_standardising_penalises_the_scaled_columns_and_reports_the_users():
    x, y = sample()
    x = scales_from_tiny_to_huge(x)
    ours = fit(x, y, standardize=True, l1=0.02, l2=0.1, tol=1e-12).coefficients
    scaled = fit(x / x.std(axis=0), y, l1=0.02, l2=0.1, tol=1e-12).coefficients
    np.testing.assert_allclose(ours.dense(8) * x.std(axis=0), scaled.dense(8), atol=1e-5)


def test_counts_that_are_all_zero_are_refused():
    x, y = sample("poisson")
    with pytest.raises(InputError, match="every count is zero"):
        fit(x, 0 * y, loss="poisson")
