import math

import pytest

from piag_core.optim.batching import Batching


def accustomed(*round_trips):
    """After many rounds with these round trips, and with every shard asked again at time 0."""
    batching = Batching(len(round_trips))
    for _ in range(30):
        batching.asked(range(len(round_trips)), 0.0)
        for shard, seconds in enumerate(round_trips):
            batching.answered(shard, seconds)
    batching.asked(range(len(round_trips)), 0.0)
    return batching


def test_a_shard_that_is_about_to_answer_is_awaited_until_it_is_late():
    batching = accustomed(1.0, 1.2)
    batching.answered(0, 1.0)
    assert batching.wait_until() == pytest.approx(1.32, abs=0.01)
    batching.answered(1, 1.2)
    assert batching.wait_until() == -math.inf


def test_a_slow_shard_is_not_awaited():
    batching = accustomed(1.0, 10.0)
    batching.answered(0, 1.0)
    assert batching.wait_until() == -math.inf


def test_a_silent_shard_delays_one_step_and_no_later_one():
    batching = accustomed(1.0, 1.0)
    batching.answered(0, 1.0)
    assert 1.0 < batching.wait_until() <= 1.75
    batching.asked([0], 1.75)
    batching.answered(0, 2.75)
    assert batching.wait_until() < 2.75


def test_a_shard_that_has_never_answered_is_not_awaited():
    batching = Batching(2)
    batching.asked([0, 1], 0.0)
    batching.answered(0, 1.0)
    assert batching.wait_until() == -math.inf


def test_once_most_shards_have_first_answered_the_rest_are_awaited_once():
    batching = Batching(3)
    batching.asked([0, 1, 2], 0.0)
    batching.answered(0, 1.0)
    batching.answered(1, 1.0)
    assert batching.wait_until() == pytest.approx(1.75)
    batching.asked([0, 1], 1.75)
    batching.answered(0, 2.75)
    batching.answered(1, 2.75)
    assert batching.wait_until() == -math.inf
