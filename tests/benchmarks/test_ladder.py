import pytest

from benchmarks.everyday.ladder import Trial, loosest

RUNGS = 60


def peer(needs, limit=1000.0):
    """One that takes a second a rung, and is stopped at the limit."""

    def run(rung):
        if rung > limit:
            return Trial(rung, limit, None)
        return Trial(rung, float(rung), 1e-7 if rung >= needs else 1e-5)

    return run


@pytest.mark.parametrize("needs", [0, 1, 2, 9, 16, 37, RUNGS - 1])
def test_a_peer_gets_the_loosest_rung_that_reaches_the_target(needs):
    found = loosest(peer(needs), 0, RUNGS, cap_seconds=100)
    assert (found.rung, found.reached) == (needs, True)


def test_a_run_that_overshoots_and_is_stopped_does_not_disqualify():
    found = loosest(peer(17, limit=20), 0, RUNGS, cap_seconds=18)
    assert (found.rung, found.reached) == (17, True)


@pytest.mark.parametrize("cap", [10, 18, 20])
def test_a_hopeless_peer_is_left_with_a_lower_bound_past_the_cap(cap):
    found = loosest(peer(50, limit=20), 0, RUNGS, cap)
    assert not found.reached
    assert cap <= found.seconds <= 20


def test_a_peer_that_stalls_is_left_at_the_top():
    found = loosest(peer(RUNGS), 0, RUNGS, cap_seconds=100)
    assert (found.rung, found.reached) == (RUNGS - 1, False)


def test_a_remembered_rung_costs_one_run():
    rungs = []
    loosest(lambda rung: rungs.append(rung) or peer(37)(rung), 37, RUNGS, cap_seconds=100)
    assert rungs == [37]
