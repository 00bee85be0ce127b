import pytest

from benchmarks.search import Attempt, loosest


def peer(needs, history_bias=0.0):
    """One that takes a second an iteration, and first reaches the target after `needs`."""

    def attempt(iterations):
        errors = [10 ** (-6 * k / (needs - 0.5)) for k in range(1, iterations + 1)]
        history = [error + history_bias for error in errors]
        return Attempt(iterations, float(iterations), errors[-1], history)

    return attempt


@pytest.mark.parametrize("guess", [0, 5, 90])
@pytest.mark.parametrize("needs", [1, 2, 7, 16, 17, 45])
@pytest.mark.parametrize("history_bias", [0, 1e-3, -1e-3])
def test_a_peer_gets_the_fewest_iterations_that_reach_the_target(needs, history_bias, guess):
    best = loosest(peer(needs, history_bias), cap_seconds=100, guess=guess)
    assert (best.iterations, best.reached) == (needs, True)


def test_a_slow_peer_is_left_just_past_the_cap():
    best = loosest(peer(1000), cap_seconds=20)
    assert not best.reached
    assert 20 <= best.seconds <= 24
