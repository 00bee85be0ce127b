import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.piag_core.optim.penalties.reference import (
    COMBINATIONS,
    FEATURES,
    built,
    in_cvxpy,
    minimum,
    violation,
)

each_combination = pytest.mark.parametrize("name", COMBINATIONS)
DIMENSION = FEATURES + 1


def slope_off_the_free_coordinates(penalty, generator, size):
    slope = size * generator.normal(size=DIMENSION)
    slope[penalty.free()] = 0
    return slope


@each_combination
def test_the_step_is_the_minimiser_that_cvxpy_finds(name):
    generator = np.random.default_rng(0)
    for size in (0.1, 1.0):
        v, step = size * generator.normal(size=DIMENSION), 10 ** generator.uniform(-1, 1, DIMENSION)
        x = cp.Variable(DIMENSION)
        term, constraints = in_cvxpy(COMBINATIONS[name], x[:-1])
        best = minimum(term + cp.square(x - v) @ (0.5 / step), constraints)

        ours = built(name).prox(v, step)

        np.testing.assert_allclose(ours, x.value, atol=2e-4)
        reached = built(name).value(ours) + (ours - v) ** 2 @ (0.5 / step)
        assert reached == pytest.approx(best, abs=1e-7)


@each_combination
def test_the_conjugate_is_the_supremum_that_cvxpy_finds(name):
    penalty, generator = built(name), np.random.default_rng(1)
    for size in (0.03, 1.0):
        slope = slope_off_the_free_coordinates(penalty, generator, size)
        theta, value = penalty.conjugate(slope)

        x = cp.Variable(FEATURES)
        term, constraints = in_cvxpy(COMBINATIONS[name], x)
        # At θ itself the supremum is on the edge of being infinite.
        just_inside = theta * (1 - 1e-7)
        supremum = -minimum(term - just_inside * slope[:-1] @ x, constraints)
        assert value == pytest.approx(supremum, abs=1e-6)
        if theta < 1:
            assert minimum(term - 1.01 * theta * slope[:-1] @ x, constraints) == -np.inf


@each_combination
def test_the_step_is_exact_when_step_sizes_span_twenty_orders_of_magnitude(name):
    """x is the step if and only if it is feasible and (v − x)/step is a subgradient there."""
    penalty, generator = built(name), np.random.default_rng(2)
    for _ in range(20):
        step = 10 ** generator.uniform(-6, 14, DIMENSION)
        v = penalty.prox(generator.normal(size=DIMENSION), 1.0)
        v += step * slope_off_the_free_coordinates(penalty, generator, 0.04)

        x = penalty.prox(v, step)

        subgradient = (v - x) / step
        fixed_point = penalty.prox(x + subgradient, 1.0)
        np.testing.assert_allclose(fixed_point, x, rtol=1e-8, atol=1e-8)
    assert violation(COMBINATIONS[name], x[:-1]) < 1e-12


points = arrays(float, DIMENSION, elements=st.floats(-100, 100) | st.sampled_from([0.0, 0.1, 1.0]))
names = st.sampled_from(list(COMBINATIONS))


@given(names, points, points, st.floats(1e-3, 1e3))
def test_the_step_is_feasible_and_firmly_non_expansive(name, u, v, step):
    before = u.copy()
    x, y = built(name).prox(u, step), built(name).prox(v, step)

    assert violation(COMBINATIONS[name], x[:-1]) < 1e-12
    assert (x - y) @ (x - y) <= (x - y) @ (u - v) + 1e-9
    assert x[-1] == u[-1]
    np.testing.assert_array_equal(u, before)


@given(names, points, points)
def test_the_conjugate_never_lets_a_duality_gap_be_negative(name, slope, anywhere):
    penalty = built(name)
    slope[penalty.free()] = 0
    x = penalty.prox(anywhere, 1.0)

    theta, value = penalty.conjugate(slope)

    assert 0 <= theta <= 1
    assert penalty.value(x) + value >= theta * slope @ x - 1e-9


@each_combination
def test_splitting_off_the_ridge_leaves_the_sum_unchanged(name):
    penalty = built(name)
    x = penalty.prox(np.linspace(-1, 2, DIMENSION), 1.0)

    rest, ridge = penalty.split_ridge()

    assert rest.value(x) + 0.5 * (ridge * x) @ x == pytest.approx(penalty.value(x))
    assert not np.any(rest.split_ridge()[1])


@pytest.mark.parametrize("name", ["simplex-alone", "l1-ball-alone", "groups-alone"])
def test_the_step_gives_exact_zeros(name):
    x = built(name).prox(np.array([2.0, 0.01, 0.02, 0.01, 0.03, 0.02, 0.01, 0.02, 5.0]), 1.0)
    assert x[0] > 0
    assert not x[3:-1].any()
