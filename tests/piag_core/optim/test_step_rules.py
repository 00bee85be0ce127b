import pytest
from hypothesis import given
from hypothesis import strategies as st

from piag_core.optim.step_rules import corollary_step, rate, theorem_step


def test_the_steps_of_the_papers_experiments_to_six_digits():
    assert theorem_step(101, 2, 4) == pytest.approx(3.954137e-4, rel=2e-7)
    assert corollary_step(101, 2, 4, 1, 100 ** (1 / 3)) == pytest.approx(3.959045e-4, rel=2e-7)
    assert theorem_step(0.2501, 1e-4, 6) == pytest.approx(0.08159802, rel=2e-7)


def test_without_staleness_the_step_is_that_of_proximal_gradient():
    assert theorem_step(8, 3, 0) == pytest.approx(1 / 8)


def test_the_step_is_continuous_as_strong_convexity_vanishes():
    assert theorem_step(8, 1e-200, 3) == pytest.approx(theorem_step(8, 0, 3))
    assert corollary_step(8, 1e-200, 3, 0.5, 7) == pytest.approx(corollary_step(8, 0, 3, 0.5, 7))


@given(
    st.floats(1, 1e3), st.floats(1e-2, 1), st.integers(0, 50), st.floats(0.1, 1), st.floats(1, 9)
)
def test_the_corollarys_step_meets_the_condition_of_lemma_1_exactly(
    lipschitz, mu, staleness, modulus, smoothness
):
    step = corollary_step(lipschitz, mu, staleness, modulus, smoothness)

    a = b = rate(step, mu, smoothness)
    c = step * lipschitz * (staleness + 1) / (mu * step + smoothness) * smoothness / modulus
    assert c * sum(a**-j for j in range(staleness + 1)) == pytest.approx(b)
