"""Messages that take longer to cross than a ping may."""

from contextlib import closing

import numpy as np
import pytest

from piag.cli.status import fetch_model
from piag_core.custom import CustomJob, CustomProblem, CustomShard
from piag_core.job.spec import JobSpec
from piag_core.optim.options import SolverOptions
from piag_core.wire.options import DialOptions
from tests.services.relay import Relay
from tests.services.waiting import eventually

PINGS = {"keepalive": 0.4}
BYTES_A_SECOND = 1_500_000
WIDTH = 300_000
"""A dense vector is twice as long in crossing as a ping may be."""


@pytest.fixture(scope="module")
def problem():
    target = np.random.default_rng(0).normal(size=WIDTH)
    return CustomProblem(
        [lambda x: (1 + (x - target) @ (x - target) / 2, x - target)],
        target + 1e-9,
        lipschitz=1.0,
        strong_convexity=1.0,
    )


@pytest.fixture
def master(services, problem):
    spec = JobSpec(solver=SolverOptions(method="lbfgs"))
    return services.master(CustomJob(problem, spec), 1, listen=PINGS)


@pytest.fixture
def link(services, master):
    return services.enter_context(closing(Relay(master.address.port, BYTES_A_SECOND)))


def test_a_large_point_and_gradient_cross_a_slow_link_at_the_first_try(
    services, problem, master, link
):
    worker = services.worker(CustomShard(problem), "far", link.address, dial=PINGS)
    eventually(lambda: master.done() or worker.activity.connections > 1)
    assert worker.activity.connections == 1
    assert master.result().outcome.status == "converged"
    assert min(master.costs().bytes_sent, master.costs().bytes_received) > 8 * WIDTH


def test_a_link_that_dies_in_mid_message_is_noticed_at_both_ends(services, problem, master, link):
    worker = services.worker(CustomShard(problem), "far", link.address, dial=PINGS)
    eventually(lambda: worker.activity.bytes_received > 2**16)
    link.cut()
    eventually(lambda: master.status().state == "waiting" and not worker.activity.connected)


def test_a_large_model_is_fetched_over_a_slow_link(services, problem, master, link):
    services.worker(CustomShard(problem), "near", master.address)
    fit = master.result()
    fetched = fetch_model(DialOptions(master=link.address, **PINGS))
    assert fetched.fit.outcome == fit.outcome


def test_a_worker_that_has_not_offered_to_take_fragments_gets_whole_messages(
    services, problem, master
):
    stream, shard = services.stream(master.address), CustomShard(problem)
    stream.hello("old")
    stream.send(stream.description(shard))
    stream.send(stream.profile(shard))
    assert stream.receive().evaluate.point.length == WIDTH
