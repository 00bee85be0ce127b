import itertools
from collections import Counter

import numpy as np
import pytest

from piag.simulator import Clock, FixedLatency, RandomPauses, RandomWorker, Recorded, simulate
from piag_core.custom import CustomJob, CustomProblem, CustomShard
from piag_core.errors import InputError
from piag_core.job.spec import JobSpec
from piag_core.optim.events import Observer
from piag_core.optim.options import SolverOptions
from piag_core.trace import TraceWriter

NAMES = ["a", "b", "c"]
PROBLEM = CustomProblem([lambda x: (x @ x / 2, x)] * 3, [1.0], lipschitz=3)


class Log(Observer):
    def __init__(self, clock):
        self.clock, self.sets, self.times, self.points = clock, [], [], []

    def on_step(self, event):
        self.sets.append(dict(event.delays))
        self.times.append(self.clock.now)
        self.points.append(float(event.point[0]))


def run(delays, steps=60, observers=(), clock=None, **options):
    solver = SolverOptions("piag", tol=0, max_steps=steps, enforce_staleness=False, audit_every=0)
    shards = {name: CustomShard(PROBLEM, (index, 3)) for index, name in enumerate(NAMES)}
    log = Log(clock or Clock())
    job = CustomJob(PROBLEM, JobSpec(solver=solver))
    simulate(job, shards, delays, observers=[log, *observers], clock=log.clock, **options)
    return log


@pytest.mark.parametrize("model", [RandomWorker, RandomPauses])
def test_a_seed_decides_the_whole_run(model):
    delays = model(seed=1)
    assert run(delays).points == run(delays).points
    assert run(delays).points != run(model(seed=2)).points


def test_a_random_worker_is_uniform_whichever_came_before():
    sets = run(RandomWorker(), steps=3000).sets[1:]

    assert {len(returned) for returned in sets} == {1}
    pairs = Counter(itertools.pairwise(next(iter(returned)) for returned in sets))
    np.testing.assert_allclose(list(pairs.values()), np.full(9, 3000 / 9), rtol=0.2)


def test_fixed_latencies_give_the_delays_that_can_be_worked_out_by_hand():
    log = run(FixedLatency({"a": 0.1, "b": 0.2, "c": 0.3}), steps=5)

    assert log.times == [0.3, 0.4, 0.5, 0.6, 0.7]
    assert log.sets[1:] == [{0: 0}, {0: 0, 1: 1}, {0: 0, 2: 2}, {0: 0, 1: 1}]


def test_replies_that_arrive_while_the_master_is_busy_make_one_step():
    log = run(FixedLatency({"a": 1, "b": 1.1, "c": 1.2}), steps=3, step_seconds=0.5)

    assert log.times == [2, 3.5, 4]
    assert [sorted(returned) for returned in log.sets] == [[0, 1, 2], [0], [1, 2]]


def test_pauses_stretch_the_stated_fraction_of_the_replies():
    trips = Counter(itertools.islice(RandomPauses(0.2, 7).round_trips(0, "a"), 5000))
    assert set(trips) == {1, 7}
    assert trips[7] == pytest.approx(1000, rel=0.1)


def test_a_recorded_trace_replays_the_run_step_for_step(tmp_path):
    clock = Clock()
    with TraceWriter(tmp_path / "run.csv", NAMES, clock) as trace:
        recorded = run(RandomWorker(seed=3), steps=200, observers=[trace], clock=clock)

    # Near its end, a replay runs out of recorded replies and starts on them again.
    replayed = run(Recorded.from_trace(tmp_path / "run.csv"), steps=150)

    assert replayed.sets == recorded.sets[:150]
    assert replayed.times == recorded.times[:150]
    assert replayed.points == recorded.points[:150]


@pytest.mark.parametrize(
    ("delays", "reason"),
    [
        (FixedLatency({"a": 1, "b": 1}), "no shard 'c'"),
        (FixedLatency(-1), "not negative"),
        (Recorded({name: [] for name in NAMES}), "must be finite"),
    ],
)
def test_a_model_that_cannot_time_every_reply_is_refused(delays, reason):
    with pytest.raises(InputError, match=reason):
        run(delays)
