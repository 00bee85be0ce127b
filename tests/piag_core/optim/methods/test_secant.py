import numpy as np
import pytest

from piag.simulator import Clock, Fault, FixedLatency, simulate
from piag_core.job.linear import LinearJob
from piag_core.optim.curvature.estimate import Curvature
from piag_core.optim.events import Observer
from tests.piag_core.job.fitting import (
    Recorder,
    assert_optimal,
    fit,
    optimum,
    sample,
    shards_of,
    spec_of,
)

PROBLEM = {"l1": 1e-3, "l2": 1e-3}


def test_it_ends_sooner_than_lbfgs_when_one_shard_is_slow():
    shards = shards_of(*sample(rows=2000, columns=60), 4)
    delays = FixedLatency({"s0": 10.0, "s1": 1.0, "s2": 1.1, "s3": 0.9})
    clocks = {"secant": Clock(), "lbfgs": Clock()}
    for method, clock in clocks.items():
        job = LinearJob(spec_of(method=method, hessians=False, **PROBLEM))
        assert simulate(job, shards, delays, clock=clock).outcome.status == "converged"
    assert clocks["secant"].now < clocks["lbfgs"].now


def test_while_a_shard_is_away_the_others_rest_and_nothing_is_certified():
    clock, steps, audits = Clock(), [], []

    class Times(Observer):
        def on_step(self, event):
            steps.append(clock.now)

        def on_audit(self, event):
            audits.append(clock.now)

    x, y = sample()
    job, frozen = LinearJob(spec_of(method="secant", **PROBLEM)), Fault("pause", 1.5, 1e4, "s1")
    result = simulate(
        job, shards_of(x, y), FixedLatency(), observers=[Times()], clock=clock, faults=[frozen]
    )
    assert 1 <= sum(1.5 < time < 1e4 for time in steps) <= 45
    assert not any(1.5 < time < 1e4 for time in audits)
    assert_optimal(result, x, y, optimum(x, y, **PROBLEM))


def test_the_safeguard_reaches_the_optimum_although_the_curvature_is_far_too_low(monkeypatch):
    def mislearn(self, point, gradient, hessian=None, block=None):
        self.limited.scale = 1e-3

    monkeypatch.setattr(Curvature, "learn", mislearn)
    x, y = sample(columns=3)
    seen = Recorder()
    result = fit(x, y, method="secant", hessians=False, observers=[seen], **PROBLEM)
    assert_optimal(result, x, y, optimum(x, y, **PROBLEM))
    assert (np.diff([event.objective for event in seen.audits]) <= 1e-12).all()


@pytest.mark.parametrize("method", ["secant", "lbfgs", "piag"])
def test_the_limit_on_steps_leaves_an_audited_and_unconverged_model(method):
    x, y = sample()
    result = fit(x, y, method=method, max_steps=2, **PROBLEM)
    assert (result.outcome.status, result.outcome.steps) == ("max_steps", 2)
    assert result.outcome.certificate.lower_bound < optimum(x, y, **PROBLEM)
    assert optimum(x, y, **PROBLEM) < result.outcome.objective < np.log(2)


def test_passes_count_every_evaluation():
    shards, calls = shards_of(*sample()), []
    for shard in shards.values():
        shard.evaluate = lambda request, real=shard.evaluate: calls.append(1) or real(request)
    job = LinearJob(spec_of(method="secant", **PROBLEM))
    passes = simulate(job, shards, FixedLatency()).outcome.passes
    assert passes == pytest.approx(len(calls) / 3)


@pytest.mark.parametrize("loss", ["logistic", "poisson"])
@pytest.mark.parametrize("hessians", [True, False])
def test_among_many_shards_the_first_steps_do_not_wait_for_a_late_one(loss, hessians):
    x, y = sample(loss)
    x, y, seen = x[np.argsort(y)], np.sort(y), Recorder()
    delays = FixedLatency({f"s{shard}": 30.0 if shard == 5 else 1.0 for shard in range(6)})
    options = {"loss": loss, "method": "secant", "hessians": hessians, **PROBLEM}
    result = fit(x, y, 6, delays=delays, observers=[seen], **options)
    assert sorted(seen.steps[0].delays) == [0, 1, 2, 3, 4]
    assert seen.audits[0].step > 1
    assert_optimal(result, x, y, optimum(x, y, loss, **PROBLEM))


@pytest.mark.parametrize("loss", ["logistic", "poisson"])
@pytest.mark.parametrize("n_shards", [2, 6])
def test_a_slow_shard_without_a_stand_in_answers_less_often_than_behind_a_barrier(n_shards, loss):
    def seconds(method):
        job = LinearJob(spec_of(method=method, hessians=True, l1=1e-5, l2=1e-4, loss=loss))
        latencies = {f"s{at}": 1.0 if at else 10.0 for at in range(n_shards)}
        clock, shards = Clock(), shards_of(*sample(loss, rows=3000), n_shards)
        result = simulate(job, shards, FixedLatency(latencies), clock=clock)
        assert result.outcome.status == "converged"
        return clock.now

    assert seconds("secant") < 0.9 * seconds("lbfgs")
