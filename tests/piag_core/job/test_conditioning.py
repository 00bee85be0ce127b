"""Badly conditioned data is solved, or its columns are named."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from piag.simulator import simulate
from piag_core.job.linear import LinearJob
from tests.piag_core.job.fitting import (
    UNEVEN_DELAYS,
    fit,
    objective,
    optimum,
    sample,
    shards_of,
    spec_of,
)

METHODS = ["auto", "secant", "lbfgs"]


def years(degree, loss="squared", rows=300):
    """Raw powers, a well-conditioned basis of the same span, and labels."""
    random = np.random.default_rng(degree)
    year = random.integers(1990, 2021, rows).astype(float)
    wave = np.sin((year - 1990) / 3.5)
    labels = {
        "logistic": 2 * wave + random.logistic(size=rows) > 0,
        "poisson": random.poisson(np.exp(wave)),
        "multinomial": np.digitize(2 * wave + random.logistic(size=rows), [-1, 1]),
    }
    y = labels.get(loss, wave + 0.1 * random.normal(size=rows)).astype(float)
    tame = np.polynomial.legendre.legvander((year - 2005) / 15, degree)[:, 1:]
    return year[:, None] ** np.arange(1, degree + 1), tame, y


def assert_reaches(result, best):
    assert result.outcome.status == "converged"
    assert result.outcome.objective == pytest.approx(best, rel=1.1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("loss", ["squared", "huber", "logistic", "poisson", "multinomial"])
@pytest.mark.parametrize("degree", [3, 4])
def test_powers_of_a_year_reach_the_optimum_of_a_tame_basis(degree, loss, method):
    raw, tame, y = years(degree, loss)
    result = fit(raw, y, loss=loss, method=method)
    assert result.outcome.status == "converged"
    assert objective(result, raw, y) == pytest.approx(optimum(tame, y, loss), rel=1.1e-6)
    assert "Newton decrement" in result.outcome.message
    assert not result.warnings


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("degree", [5, 6, 9])
def test_past_float64_it_stalls_soon_and_names_the_columns(degree, method):
    raw, _, y = years(degree)
    other = np.random.default_rng(0).normal(size=(len(y), 1))
    outcome = fit(np.c_[other, raw], y, loss="squared", method=method).outcome
    assert (outcome.status, outcome.certificate.lower_bound) == ("stalled", None)
    assert outcome.steps < 400
    named = outcome.message.partition(" are nearly dependent")[0]
    assert "'0'" not in named
    assert sum(f"'{column}'" in named for column in range(1, degree + 1)) >= 5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("degree", [3, 5, 6, 8])
def test_without_hessians_powers_of_a_year_are_solved_or_not_claimed(degree, method):
    raw, tame, y = years(degree)
    result = fit(raw, y, loss="squared", method=method, hessians=False)
    if degree == 3:
        assert_reaches(result, optimum(tame, y, "squared"))
    else:
        assert result.outcome.status == "stalled"


def twins(gap, rows=200):
    """The labels depend on the difference of two columns that differ by `gap`."""
    first, second, noise = np.random.default_rng(1).normal(size=(3, rows))
    x = np.c_[first, first + gap * second]
    return x, np.c_[first, (x[:, 1] - first) / gap], first + second + noise


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("hessians", [None, False])
@pytest.mark.parametrize("gap", [1e-4, 1e-6, 1e-8])
def test_near_duplicates_are_told_apart(gap, hessians, layout):
    x, tame, y = twins(gap)
    result = fit(layout(x), y, loss="squared", hessians=hessians)
    assert_reaches(result, optimum(tame, y, "squared"))
    assert bool(result.outcome.hessians) == (hessians is None)


@pytest.mark.parametrize("penalty", [{}, {"l2": 1.0, "penalty_weights": (0, 0, 1)}], ids=str)
def test_columns_that_differ_in_their_last_digits_are_named_and_nothing_is_proved(penalty):
    x, _, y = twins(5e-14)
    outcome = fit(np.c_[x, np.cos(y)], y, loss="squared", **penalty).outcome
    assert outcome.status == "stalled"
    assert "The columns '0', '1' are nearly dependent" in outcome.message
    assert not outcome.certificate.lower_bound


def test_a_total_and_a_full_set_of_indicators_are_dependent_and_no_trouble():
    x, y = sample("squared", columns=3)
    levels = np.eye(4)[np.arange(len(y)) % 4]
    order = np.argsort(y)
    result = fit(np.c_[x, x.sum(axis=1), levels][order], y[order], loss="squared")
    assert_reaches(result, optimum(np.c_[x, levels[:, 1:]], y, "squared"))
    assert np.abs(result.coefficients.values).max() < 10


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_the_start_and_end_times_of_short_events_are_ordinary(loss):
    x, y = sample(loss, columns=2)
    start = 1.7e9 + 1e5 * x[:, 1]
    times = np.c_[start, start + 10 + x[:, 0]]
    assert_reaches(fit(times, y, loss=loss), optimum(times @ [[1, -1], [0, 1]], y, loss))


@pytest.mark.parametrize(
    "penalty",
    [{"l1": 1e-12}, {"lower": (0, -np.inf)}, {"l2_ball": 1e9}, {"group_lasso": 1e-12}],
    ids=str,
)
def test_a_penalty_too_weak_to_matter_leaves_near_duplicates_their_fit(penalty):
    x, tame, y = twins(1e-5)
    assert_reaches(fit(x, -y, loss="squared", **penalty), optimum(tame, y, "squared"))


@pytest.mark.parametrize("cell", [1e9, 1e15, 1e30])
def test_an_outlying_cell_that_hides_a_slope_is_seen_through(cell):
    x, y = sample(columns=2)
    best = optimum(x[1:], y[1:]) * (1 - 1 / len(y))
    x[0, 0] = cell * (2 * y[0] - 1) * np.sign(np.corrcoef(x[:, 0], y)[0, 1])
    result = fit(x, y)
    if cell < 1e12:
        assert_reaches(result, best)
    else:
        assert result.outcome.status == "stalled"
    assert result.outcome.objective < best * 1.01 or "values of '0' dwarf" in result.outcome.message
    assert not result.warnings


def test_shards_that_form_no_products_still_reach_the_optimum():
    x, tame, y = twins(1e-7)
    shards = shards_of(x, y)
    real = shards["s1"].prepare
    shards["s1"].prepare = lambda plan: replace(real(plan), forms_products=False)
    result = simulate(LinearJob(spec_of(loss="squared")), shards, UNEVEN_DELAYS)
    assert_reaches(result, optimum(tame, y, "squared"))
    assert result.outcome.message.startswith("The gradient passes")
