"""The judge finds optima that are known in closed form, and convicts claims known to be wrong."""

import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from tests.search.judge.algebra import HAS_EXTENDED_PRECISION, Real, accurate_product
from tests.search.judge.objective import Objective
from tests.search.judge.separation import has_optimum
from tests.search.judge.verdict import best_point, judge
from tests.search.problem import Claim, Problem

pytestmark = pytest.mark.skipif(not HAS_EXTENDED_PRECISION, reason="long double is only float64")

LABELS = np.array([3.0, -1.0, 0.5, 2.0])
INDICATOR = np.repeat([[0.0], [1.0]], 4, axis=0)


def claim_of(problem, coefficients, intercept, status="converged", **changes):
    """A claim that reports its own objective truly."""
    objective = Objective(problem)
    value = float(objective.value(objective.point(coefficients, intercept)))
    return replace(Claim(status, coefficients, intercept, value), **changes)


def faults(problem, claim):
    return [fault.partition("=")[0] for fault in judge(problem, claim).faults]


def regression(noise=1.0, **options):
    random = np.random.default_rng(0)
    x = random.normal(size=(40, 3))
    y = x @ [1.0, -2.0, 0.5] + 3 + noise * random.normal(size=40)
    return Problem(x, y, {"loss": "squared", **options})


def test_the_judge_imports_nothing_of_the_product():
    script = "import sys, tests.search.judge.verdict; print(*sys.modules)"
    root = Path(__file__).parents[2]
    modules = subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True).split()
    assert not [name for name in modules if name.startswith(("piag", "worker_", "master_"))]


def test_scores_keep_their_digits_when_terms_cancel():
    row, point = [1e15 / 3, 1e15 / 7, 0.1], [3.0, -7.0, 0.3]
    exact = sum(Fraction(a) * Fraction(b) for a, b in zip(row, point, strict=True))
    score = accurate_product(np.array([row], Real), np.array(point, Real)[:, None])[0, 0]
    assert abs(Fraction(*score.as_integer_ratio()) / exact - 1) < 1e-18


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, LABELS),
        ({"l1": 0.75}, [2.25, -0.25, 0, 1.25]),
        ({"l2": 1.0}, LABELS / 2),
        ({"l1": 1.0, "l2": 1.0, "penalty_weights": np.array([1, 0, 1, 3])}, [1, -1, 0, 0]),
        ({"l2": 1.0, "standardize": True}, LABELS / 1.75),
        ({"non_negative": True}, [3, 0, 0.5, 2]),
        ({"lower": np.array([4, -np.inf, 0, 0]), "upper": np.array([5, 0, 1, 1])}, [4, -1, 0.5, 1]),
        ({"simplex": True, "upper": np.full(4, 0.7)}, [0.7, 0, 0, 0.3]),
        ({"l1_ball": 3.75}, [2.25, -0.25, 0, 1.25]),
        ({"l2_ball": 1.0}, LABELS / np.linalg.norm(LABELS)),
        (
            {"group_lasso": 2.0, "groups": np.array([0, 0, 1, 1])},
            LABELS * [1, 1, 0, 0] * 0.10557281,
        ),
        ({"normalize_rows": True}, 2 * LABELS),
    ],
)
def test_on_orthogonal_columns_the_optimum_is_the_proximal_point(options, expected):
    problem = Problem(2 * np.eye(4), 2 * LABELS, {"loss": "squared", "intercept": False, **options})
    np.testing.assert_allclose(best_point(problem)[0][:, 0], expected, atol=1e-8)


@pytest.mark.parametrize(
    ("loss", "y", "scores"),
    [
        ("squared", [1, 2, 3, 6, 0, 0, 1, 1], [3, 0.5]),
        ("huber", [0, 0, 0, 90, 5, 5, 5, -90], [1 / 3, 14 / 3]),
        ("logistic", [0, 0, 0, 1, 0, 0, 1, 1], [np.log(1 / 3), 0]),
        ("squared-hinge", [0, 0, 0, 1, 0, 0, 1, 1], [-0.5, 0]),
        ("poisson", [0, 1, 2, 5, 9, 9, 9, 1], np.log([2, 7])),
        ("gamma", [0.5, 0.5, 2, 5, 9, 9, 9, 1], np.log([2, 7])),
        ("tweedie", [0, 1, 2, 5, 9, 9, 9, 1], np.log([2, 7])),
        ("negative-binomial", [0, 1, 2, 5, 9, 9, 9, 1], np.log([2, 7])),
    ],
)
def test_each_category_gets_its_own_best_score(loss, y, scores):
    (slope,), intercept = best_point(Problem(INDICATOR, np.array(y, float), {"loss": loss}))
    np.testing.assert_allclose(np.r_[intercept, intercept + slope], scores, atol=1e-10)


def test_the_multinomial_optimum_is_the_entropy_of_the_classes():
    problem = Problem(INDICATOR, np.array([0.0, 0, 1, 2, 0, 1, 2, 2]), {"loss": "multinomial"})
    verdict = judge(problem, claim_of(problem, np.zeros((1, 3)), np.zeros(3)))
    assert verdict.best == pytest.approx(1.5 * np.log(2), rel=1e-14)


def test_weights_and_offsets_give_the_rate_over_the_exposure():
    counts, weights, exposure = np.array([[1.0, 4, 9], [2, 1, 0], [3, 6, 1]])
    problem = Problem(np.zeros((3, 1)), counts, {"loss": "poisson"}, weights, np.log(exposure))
    assert best_point(problem)[1] == pytest.approx(np.log(6 / 12))


@pytest.mark.parametrize("degree", [3, 4])
def test_powers_of_a_year_fit_as_well_as_a_well_conditioned_basis(degree):
    years = np.arange(1990.0, 2021)
    y = np.sin((years - 1990) / 3)
    best = np.mean((np.polynomial.Chebyshev.fit(years, y, degree)(years) - y) ** 2) / 2
    problem = Problem(np.cumprod([years] * degree, axis=0).T, y, {"loss": "squared"})
    verdict = judge(problem, claim_of(problem, np.zeros((degree, 1)), np.zeros(1)))
    assert verdict.best == pytest.approx(best, rel=1e-10)


@pytest.mark.parametrize("noise", [1.0, 1e-9])
@pytest.mark.parametrize(("excess", "expected"), [(0.5e-3, []), (2e-3, ["above-tolerance"])])
def test_converged_is_false_just_above_the_tolerance(noise, excess, expected):
    problem = regression(noise, tol=1e-3)
    coefficients, intercept = best_point(problem)
    shift = np.sqrt(2 * excess * claim_of(problem, coefficients, intercept).objective)
    claim = claim_of(problem, coefficients, intercept + shift)
    assert faults(problem, claim) == expected
    assert faults(problem, replace(claim, status="max_steps")) == []


@pytest.mark.parametrize(("error", "expected"), [(1e-15, []), (1e-12, ["above-tolerance"])])
def test_an_exact_fit_may_miss_by_rounding_only(error, expected):
    problem = regression(noise=0.0)
    coefficients, intercept = best_point(problem)
    assert faults(problem, claim_of(problem, coefficients, intercept + error)) == expected


def test_huge_cancelling_coefficients_earn_no_allowance():
    plain = regression()
    coefficients, intercept = best_point(plain)
    problem = replace(plain, x=plain.x[:, [0, 1, 2, 2]])
    coefficients = np.r_[coefficients[:2], [[1e16], [-1e16]]]
    assert faults(problem, claim_of(problem, coefficients, intercept)) == ["above-tolerance"]


@pytest.mark.parametrize(("gap", "expected"), [(0, []), (1e-13, ["above-tolerance"])])
def test_a_column_adds_a_direction_unless_it_is_only_a_rounded_sum(gap, expected):
    plain = regression()
    coefficients, intercept = best_point(plain)
    column = plain.x[:, 0] + plain.x[:, 1] + gap * plain.y
    problem = replace(plain, x=np.column_stack([plain.x, column]))
    assert faults(problem, claim_of(problem, np.r_[coefficients, [[0]]], intercept)) == expected


def test_the_judge_sees_past_a_row_whose_outlying_cell_flattens_newtons_step():
    x, y = np.r_[INDICATOR, [[1e15]]], np.array([0.0, 0, 0, 1, 0, 1, 1, 1, 1])
    problem = Problem(x, y, {"loss": "logistic"})
    claim = claim_of(problem, np.array([[4e-14]]), np.zeros(1))
    assert faults(problem, claim) == ["above-tolerance"]


@pytest.mark.parametrize(("factor", "expected"), [(1, []), (1 + 1e-11, ["bound-too-high"])])
def test_a_bound_above_the_optimum_is_false_whatever_the_status(factor, expected):
    problem = regression(l1=0.1)
    claim = claim_of(problem, *best_point(problem), status="stalled")
    assert faults(problem, replace(claim, lower_bound=factor * claim.objective)) == expected


def test_an_objective_that_is_not_the_coefficients_is_false():
    problem = regression()
    claim = claim_of(problem, *best_point(problem))
    assert faults(problem, replace(claim, objective=claim.objective * (1 - 1e-9))) == [
        "misreported"
    ]


@pytest.mark.parametrize(
    "options", [{"upper": np.full(3, 0.7)}, {"simplex": True}, {"l1_ball": 1}, {"l2_ball": 1}]
)
def test_coefficients_just_outside_a_constraint_are_infeasible(options):
    problem = regression(**options)
    coefficients, intercept = best_point(problem)
    assert faults(problem, claim_of(problem, coefficients, intercept)) == []
    assert faults(problem, claim_of(problem, coefficients * (1 + 1e-10), intercept)) == [
        "infeasible"
    ]


@pytest.mark.parametrize(
    ("y", "options", "expected"),
    [
        ([0, 0, 0, 0, 1, 1, 1, 1], {}, False),
        ([0, 0, 1, 1, 1, 1, 1, 1], {}, False),
        ([0, 0, 0, 1, 0, 1, 1, 1], {}, True),
        ([0, 0, 0, 0, 1, 1, 1, 1], {"l2": 1e-12}, True),
        ([0, 0, 0, 0, 1, 1, 1, 1], {"non_negative": True}, False),
        ([1, 1, 1, 1, 0, 0, 0, 0], {"non_negative": True}, True),
        ([0, 1, 2, 2, 0, 1, 1, 2], {"loss": "multinomial"}, True),
        ([0, 1, 2, 2, 0, 1, 1, 1], {"loss": "multinomial"}, False),
        ([0, 0, 0, 0, 0, 3, 1, 2], {"loss": "poisson"}, False),
        ([0, 0, 0, 1, 0, 3, 1, 2], {"loss": "poisson"}, True),
    ],
)
def test_separable_is_false_of_a_problem_with_an_optimum(y, options, expected):
    problem = Problem(INDICATOR, np.array(y, float), {"loss": "logistic", **options})
    assert has_optimum(Objective(problem)) == expected
    claim = claim_of(problem, *best_point(problem), status="separable")
    assert faults(problem, claim) == ["has-an-optimum"] * expected
