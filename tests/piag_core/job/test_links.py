"""Hessians are weighed against the link that they would cross, on the simulator's clock."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import sparse

from piag.simulator import Clock, FixedLatency, simulate
from piag_core.errors import InputError
from piag_core.job.linear import LinearJob
from tests.piag_core.job import fitting
from tests.piag_core.job.test_working_set import wide_and_collinear

MBIT = 125_000
NEAR, FAR = 0.002, 0.1
EASY = fitting.sample(rows=1200, columns=200)
WIDE = fitting.sample(rows=700, columns=320)


def ill_conditioned(rows=800, columns=130):
    random = np.random.default_rng(0)
    hidden = random.normal(size=(rows, columns))
    rotation = np.linalg.qr(random.normal(size=(columns, columns)))[0]
    score = hidden @ random.normal(size=columns) / math.sqrt(columns)
    x = (hidden * np.logspace(0, -3, columns)) @ rotation
    return x, (score + random.logistic(size=rows) > 0).astype(float)


class Run:
    """A fit on two shards, of which `s1` has this uplink, and the Hessians that each formed."""

    def __init__(self, data, uplink, latency=NEAR, local=False, **options):
        shards, clock = fitting.shards_of(*data, 2), Clock()
        self.orders = {name: [] for name in shards}
        for name, shard in shards.items():
            shard.evaluate = partial(self._evaluate, name, shard.evaluate)
        job = LinearJob(fitting.spec_of(max_steps=5000, **options), local=local)
        uplinks = None if uplink is None else {"s1": uplink}
        fit = simulate(job, shards, FixedLatency(latency), clock=clock, uplinks=uplinks)
        self.outcome, self.seconds = fit.outcome, clock.now
        assert self.outcome.status == "converged"

    def _evaluate(self, name, evaluate, request):
        report = evaluate(request)
        if report.hessian is not None:
            self.orders[name].append(len(report.hessian))
        return report


@pytest.mark.parametrize("mbit", [0.5, 1, 5])
def test_a_slow_link_carries_no_hessian_of_an_easy_fit_not_even_a_first(mbit):
    run, without = (Run(EASY, mbit * MBIT, l2=1e-3, hessians=each) for each in (None, False))
    assert max(run.orders["s1"]) <= 51
    assert 201 in run.orders["s0"]
    gradient_seconds = NEAR + 8 * 201 / (mbit * MBIT)
    assert run.seconds < without.seconds + 12 * gradient_seconds
    assert run.outcome.objective == pytest.approx(without.outcome.objective, rel=1e-6)


@pytest.mark.parametrize("latency", [0.02, FAR, 2.0])
def test_a_far_shard_on_a_fast_link_sends_its_hessians(latency):
    run, free = (Run(ill_conditioned(), each, latency, l2=1e-8) for each in (1000 * MBIT, None))
    assert run.orders["s1"].count(131) >= free.orders["s1"].count(131) - 2
    assert run.outcome.passes <= free.outcome.passes + 3


def test_a_narrow_model_has_its_hessians_from_the_first_step():
    run, free = (Run(fitting.sample(), each, 0.05, l2=1e-4) for each in (1000 * MBIT, None))
    assert run.orders == free.orders


def test_a_hard_fit_earns_hessians_on_a_slow_link():
    run, forced = (Run(ill_conditioned(), MBIT, l2=1e-8, hessians=each) for each in (None, True))
    assert 131 in run.orders["s1"]
    assert run.seconds < forced.seconds


def test_a_wide_model_takes_hessians_from_all_shards_or_from_none():
    assert 321 in Run(WIDE, 1000 * MBIT, l2=1e-3).orders["s0"]
    assert Run(WIDE, MBIT, l2=1e-3).outcome.hessians == 0


def test_a_block_is_weighed_by_its_own_size():
    assert Run(wide_and_collinear(), MBIT, l1=1e-3).outcome.hessians > 0


def test_a_crawl_is_borne_for_longer_where_the_finish_is_slow_to_send():
    fit = partial(Run, ill_conditioned(), latency=NEAR, l2=1e-8, method="lbfgs")
    free, fast, slow = (fit(each).outcome for each in (None, 1000 * MBIT, MBIT))
    assert fast.passes <= free.passes + 2 < slow.passes - 50
    assert slow.hessians > 0


@pytest.mark.parametrize("options", [{"hessians": True}, {"local": True}, {"hessians": False}])
def test_the_link_has_no_say_against_a_flag_or_on_one_machine(options):
    slow, free = (Run(EASY, each, l2=1e-3, method="lbfgs", **options) for each in (MBIT, None))
    assert (slow.orders, slow.outcome) == (free.orders, free.outcome)


@pytest.mark.parametrize(("hessians", "first_orders"), [(True, [201]), (False, [])])
def test_a_flag_is_obeyed_from_the_first_request(hessians, first_orders):
    assert Run(EASY, MBIT, l2=1e-3, hessians=hessians).orders["s1"][:1] == first_orders


@pytest.mark.parametrize("method", ["secant", "lbfgs"])
def test_an_unpenalised_fit_gets_its_newton_decrement_on_any_link(method):
    run, free = (Run(EASY, each, method=method) for each in (0.01 * MBIT, None))
    assert "Newton decrement" in run.outcome.message
    assert 201 in run.orders["s1"]
    assert run.outcome.objective == pytest.approx(free.outcome.objective, rel=1e-9)


@pytest.mark.parametrize("intercept", [True, False])
def test_a_sample_of_a_multinomial_hessian_covers_whole_columns(intercept):
    data = fitting.sample("multinomial", rows=600, columns=40)
    run = Run(data, MBIT, loss="multinomial", l2=1e-2, intercept=intercept)
    assert run.orders["s1"][0] == (44 if intercept else 40)


@pytest.mark.parametrize("uplinks", [{"other": 1.0}, {"s0": 0.0}, {"s0": math.nan}])
def test_a_bad_uplink_is_refused(uplinks):
    job, shards = LinearJob(fitting.spec_of()), fitting.shards_of(*fitting.sample())
    with pytest.raises(InputError, match="uplink"):
        simulate(job, shards, FixedLatency(), uplinks=uplinks)


def test_a_shard_without_columns_has_nothing_to_send():
    x, y = fitting.sample()
    x[200:] = 0
    Run((sparse.csr_array(x), y), MBIT, l2=1e-4, intercept=False)
