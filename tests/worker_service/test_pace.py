import threading

import pytest

from worker_service.options import Pace
from worker_service.session import Pacer


def holds(pace, shard="eu"):
    stopping = threading.Event()
    stopping.set()  # So that no time passes.
    pacer = Pacer(pace, shard, stopping)
    return [pacer.hold(compute_seconds=0.5) for _ in range(1000)]


def test_a_delay_holds_every_reply_alike():
    assert set(holds(Pace(delay=0.25))) == {0.25}


def test_a_share_of_replies_takes_so_many_times_as_long_by_seed_and_shard():
    pace = Pace(delay=0.25, straggle_fraction=0.1, straggle_factor=10)
    durations = [0.5 + hold for hold in holds(pace)]
    assert set(durations) == {0.75, 7.5}
    assert durations.count(7.5) == pytest.approx(100, abs=30)
    assert holds(pace) == holds(pace) != holds(pace, "us")
