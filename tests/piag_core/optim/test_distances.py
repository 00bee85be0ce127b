import math

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from piag_core.errors import InputError
from piag_core.optim.distances import Entropy, Euclidean, PNorm, build_distance, check_distance
from piag_core.optim.options import SolverOptions
from piag_core.optim.penalties.build import build_penalty
from piag_core.optim.penalties.options import PenaltyOptions
from tests.piag_core.optim.penalties.reference import (
    COMBINATIONS,
    FEATURES,
    LOWER,
    UPPER,
    WEIGHTS,
    built,
    in_cvxpy,
    layout,
    minimum,
    violation,
)

DIMENSION = FEATURES + 1
BOXED_LASSO = PenaltyOptions(l1=0.4, lower=LOWER, upper=UPPER)
FLOORED = PenaltyOptions(simplex=True, lower=0.04, upper=0.3, l1=0.2, penalty_weights=WEIGHTS)


def assert_step_agrees_with_cvxpy(distance, options, distance_in_cvxpy):
    penalty, generator = build_penalty(options, layout()), np.random.default_rng(0)
    for step_size in (0.05, 0.5, 2.0):
        x = distance.start(generator.normal(size=DIMENSION) / 4, penalty)
        gradient = generator.normal(size=DIMENSION)
        z = cp.Variable(DIMENSION)
        term, constraints = in_cvxpy(options, z[:-1])
        minimum(gradient @ z + distance_in_cvxpy(z, x) / step_size + term, constraints)

        np.testing.assert_allclose(
            distance.step(x, gradient, step_size, penalty), z.value, atol=2e-4
        )


@pytest.mark.parametrize("p", [1.1, 1.5, 2.0])
@pytest.mark.parametrize("options", [PenaltyOptions(l1=0.4), BOXED_LASSO], ids=["lasso", "boxed"])
def test_the_p_norm_step_is_the_minimiser_that_cvxpy_finds(p, options):
    assert_step_agrees_with_cvxpy(PNorm(p), options, lambda z, x: cp.pnorm(z - x, p) ** 2 / 2)


@pytest.mark.parametrize("options", [PenaltyOptions(simplex=True), FLOORED], ids=["plain", "floor"])
def test_the_entropy_step_is_the_minimiser_that_cvxpy_finds(options):
    def entropy(z, x):
        return cp.sum(cp.rel_entr(z[:-1], x[:-1])) + cp.square(z[-1] - x[-1]) / 2

    assert_step_agrees_with_cvxpy(Entropy(), options, entropy)


@given(st.integers(0, 2**32), st.floats(1.0001, 2), st.floats(-12, 6))
def test_no_feasible_point_beats_the_p_norm_step(seed, p, log_step):
    penalty, generator = build_penalty(BOXED_LASSO, layout()), np.random.default_rng(seed)
    x, gradient = (
        penalty.prox(generator.normal(size=DIMENSION), 1),
        generator.normal(size=DIMENSION),
    )

    def model(z):
        distance = np.linalg.norm(z - x, p) ** 2 / 2
        return gradient @ (z - x) + distance / 10**log_step + penalty.value(z)

    z = PNorm(p).step(x, gradient, 10**log_step, penalty)

    assert violation(BOXED_LASSO, z[:-1]) == 0
    for nudge in 1e-3 * np.abs(z - x).max() * generator.normal(size=(20, DIMENSION)):
        rival = np.clip(z + nudge, penalty.lower, penalty.upper)
        assert model(z) <= model(rival) + 1e-11 * (1 + abs(model(z)))


def test_the_p_norm_step_stays_at_an_optimum():
    penalty = build_penalty(PenaltyOptions(l1=1), layout(2, intercept=False))
    x = np.array([0.0, 2.0])
    assert PNorm(1.5).step(x, np.array([0.5, -1.0]), 0.1, penalty).tolist() == [0, 2]


def test_a_huge_entropy_step_leaves_every_coordinate_able_to_return():
    penalty = build_penalty(PenaltyOptions(simplex=True), layout(3, intercept=False))
    gradient = np.array([0.0, 1e6, 2e6])

    there = Entropy().step(np.full(3, 1 / 3), gradient, 1.0, penalty)
    back = Entropy().step(there, -gradient, 1.0, penalty)

    assert there.min() > 0
    np.testing.assert_allclose([there, back], [[1, 0, 0], [0, 0, 1]], atol=1e-15)


@given(st.integers(0, 2**32))
def test_each_distance_lies_between_its_constants(seed):
    penalty, generator = (
        build_penalty(FLOORED, layout(intercept=False)),
        np.random.default_rng(seed),
    )
    x, z = (penalty.prox(generator.normal(size=FEATURES), 1.0) for _ in range(2))
    entropy = build_distance(SolverOptions(method="piag", distance="entropy"), penalty)
    values = {entropy: z @ np.log(z / x), PNorm(1.3): np.linalg.norm(z - x, 1.3) ** 2 / 2}

    for distance, value in values.items():
        least, most = np.array(distance.constants(FEATURES)) * ((z - x) @ (z - x)) / 2
        assert least - 1e-15 <= value <= most + 1e-15


def test_entropy_without_a_floor_has_no_finite_constant_and_starts_inside():
    penalty = built("simplex-alone")
    entropy = build_distance(SolverOptions(method="piag", distance="entropy"), penalty)

    start = entropy.start(np.eye(DIMENSION)[0], penalty)[:-1]

    assert entropy.constants(DIMENSION) == (1, math.inf)
    assert start.min() > 0
    assert start.sum() == pytest.approx(1)


@pytest.mark.parametrize("name", COMBINATIONS)
def test_a_feasible_start_is_left_where_it_is(name):
    x = built(name).prox(np.linspace(-1e3, 2e3, DIMENSION), 1.0)
    np.testing.assert_allclose(Euclidean().start(x, built(name)), x, atol=1e-12)


@pytest.mark.parametrize(
    ("distance", "penalty", "reason"),
    [
        ("p-norm", {"l2_ball": 1}, "no exact step with --l2-ball"),
        ("entropy", {"non_negative": True}, "add --simplex"),
        ("entropy", {"simplex": True}, "floor with --lower, or give --step-size"),
    ],
)
def test_a_distance_without_a_step_is_refused_from_the_options_alone(distance, penalty, reason):
    with pytest.raises(InputError, match=reason):
        check_distance(SolverOptions(method="piag", distance=distance), PenaltyOptions(**penalty))
