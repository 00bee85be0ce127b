from dataclasses import replace

import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file

from piag.simulator import Clock, FixedLatency, Recorded, simulate
from piag_core.job.linear import LinearJob
from tests.piag_core.job.fitting import sample, shards_of, spec_of

PROBLEM = {"l1": 1e-3, "l2": 1e-4}
BASELINE = {"method": "lbfgs", "hessians": True}
ONE_SLOW = FixedLatency({"s0": 1.0, "s1": 1.0, "s2": 1.0, "s3": 10.0})


def run(shards, delays=ONE_SLOW, **options):
    """The outcome, and the simulated time."""
    clock, job = Clock(), LinearJob(spec_of(**{"method": "secant", **PROBLEM, **options}))
    return simulate(job, shards, delays, clock=clock).outcome, clock.now


def lead(shards, delays=ONE_SLOW, **options):
    baseline, usual = run(shards, delays, **BASELINE, **options)
    outcome, seconds = run(shards, delays, **options)
    assert outcome.status == "converged"
    assert outcome.objective == pytest.approx(baseline.objective, rel=1e-6)
    return usual / seconds


def asked(shard):
    """A list that fills with the shard's requests."""
    requests, real = [], shard.evaluate
    shard.evaluate = lambda request: requests.append(request) or real(request)
    return requests


def test_a_slow_shard_like_the_others_answers_four_times_at_most():
    shards = shards_of(*sample(rows=8000, columns=20), 4)
    requests = asked(shards["s3"])
    assert run(shards)[0].status == "converged"
    assert len(requests) <= 4
    assert lead(shards) > 1.3


@pytest.mark.parametrize("loss", ["logistic", "squared", "huber", "poisson", "multinomial"])
def test_shards_sorted_by_label_do_no_harm(loss):
    x, y = sample(loss, rows=2000, columns=12)
    assert lead(shards_of(x[np.argsort(y)], np.sort(y), 4), loss=loss) > 1 / 1.1


def test_a_slow_shard_with_columns_and_labels_of_its_own_does_no_harm():
    x, y = sample(rows=2000, columns=12)
    x[:1500, 8:], x[1500:, :4], y[1500:] = 0, 0, 1 - y[1500:]
    assert lead(shards_of(x, y, 4)) > 1 / 1.1


@pytest.mark.parametrize("seed", range(8))
def test_steps_that_overshoot_at_outliers_cost_the_slow_shard_nothing(spambase, seed):
    x, y = load_svmlight_file(str(spambase))
    order = np.random.default_rng(seed).permutation(len(y))
    assert lead(shards_of(x[order], y[order], 4)) > 1


@pytest.mark.parametrize("seed", range(6))
def test_a_count_model_s_wild_steps_are_caught_by_the_fast_shards(seed):
    random = np.random.default_rng(seed)
    x = random.lognormal(sigma=0.8, size=(4000, 30)) * (random.random((4000, 30)) < 0.25)
    y = random.poisson(np.exp(np.minimum(1 + x @ random.normal(scale=0.3, size=30), 8)))
    assert lead(shards_of(x, y, 4), loss="poisson") > 1


def test_a_shard_that_was_only_late_at_first_costs_little_more_than_that():
    shards = shards_of(*sample(rows=2000), 4)
    late = Recorded({"s0": [1.0], "s1": [1.0], "s2": [1.0], "s3": [10.0] + [1.0] * 99})
    assert run(shards, late)[1] <= 9 + run(shards, FixedLatency())[1] + 2


def test_dear_hessians_are_asked_only_of_a_shard_that_is_not_slow_at_computing(monkeypatch):
    monkeypatch.setattr("worker_service.compute.profile.hessian_cost", lambda *_: 12.0)

    def hessians(slowdown):
        shards = shards_of(*sample(rows=600, columns=40), 4)
        for name, shard in shards.items():
            seconds = slowdown if name == "s3" else 1.0
            shard.evaluate = lambda request, real=shard.evaluate, seconds=seconds: replace(
                real(request), compute_seconds=seconds
            )
        requests = asked(shards["s3"])
        assert run(shards)[0].status == "converged"
        return sum(request.hessian for request in requests)

    assert hessians(1.0) > 0
    assert hessians(10.0) == 0


def test_the_fast_shards_send_hessians_however_narrow_the_slow_one_s_link():
    shards = shards_of(*sample(rows=2000, columns=310), 4)
    fast, slow = asked(shards["s0"]), asked(shards["s3"])
    job = LinearJob(spec_of(method="secant", l1=1e-4))
    delays = FixedLatency({"s0": 0.02, "s1": 0.02, "s2": 0.02, "s3": 0.4})
    assert simulate(job, shards, delays, uplinks={"s3": 2e4}).outcome.status == "converged"
    assert any(request.hessian and request.block is None for request in fast)
    assert not any(request.hessian and request.block is None for request in slow)


def test_the_limit_on_steps_leaves_the_fast_shards_work_audited():
    outcome, _ = run(shards_of(*sample(), 4), max_steps=2)
    assert (outcome.status, outcome.steps) == ("max_steps", 2)
    assert outcome.objective < 0.9 * np.log(2)


def test_aiming_beside_the_best_intercept_spares_most_probes(monkeypatch):
    def total_time():
        problems = (shards_of(*sample(rows=1000, seed=seed), 4) for seed in range(8))
        return sum(run(shards, FixedLatency(), l2=1e-2)[1] for shards in problems)

    aimed = total_time()
    monkeypatch.setattr("piag_core.optim.methods.tilt.Tilt.learn", lambda *_: None)
    assert aimed <= total_time() - 2
