"""A job from the first Hello to Exit, with workers that come and go."""

import ctypes
import time
from contextlib import closing

import numpy as np
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from piag.cli.status import fetch_model, fetch_status
from piag_core.custom import CustomJob, CustomProblem, CustomShard
from piag_core.errors import InputError, PiagError
from piag_core.job.spec import JobSpec
from piag_core.model import load_model
from piag_core.wire.channels import dial
from piag_core.wire.options import DialOptions
from tests.services.quadratic import Gated, Quadratic
from tests.services.relay import Relay
from tests.services.waiting import eventually, free_port, get, scrape
from worker_service.options import Pace

QUICK_PINGS = {"keepalive": 0.25}


def shard_states(master):
    return {shard.name: shard.state for shard in master.status().shards}


@pytest.mark.parametrize("method", ["secant", "lbfgs", "piag"])
def test_every_method_reaches_the_optimum_and_dismisses_its_workers(services, method):
    problem = Quadratic(3, dimension=1 if method == "piag" else 12)
    master = services.master(problem.job(method=method), 3)
    workers = services.workers(problem, master.address)
    problem.assert_solved(master.result())
    assert [worker.result() for worker in workers] == [None] * 3
    assert set(shard_states(master).values()) == {"done"}


def test_equally_fast_workers_share_their_steps(services):
    problem = Quadratic(4)
    master = services.master(problem.job(method="secant", max_steps=15), 4)
    for index, name in enumerate(problem.names):
        pace = Pace(delay=0.05 + 0.002 * index)
        services.worker(problem.shard(name), name, master.address, pace=pace)
    # A step on each report as it arrives would make this 1.
    assert 4 * master.result().outcome.passes / master.result().outcome.steps > 2


def test_a_model_of_600000_dense_features_crosses_the_wire_both_ways(services):
    target = np.random.default_rng(0).normal(size=600_000)
    problem = CustomProblem(
        [lambda x: (1 + (x - target) @ (x - target) / 2, x - target)],
        np.ones(600_000),
        lipschitz=1.0,
        strong_convexity=1.0,
    )
    master = services.master(CustomJob(problem, JobSpec()), 1)
    worker = services.worker(CustomShard(problem), "wide", master.address)
    assert master.result().outcome.status == "converged"
    fetched = fetch_model(DialOptions(master=str(master.address)))
    np.testing.assert_allclose(fetched.coef_, target, atol=1e-3)
    traffic = min(master.costs().bytes_sent, master.costs().bytes_received)
    assert traffic >= worker.activity.evaluations * 600_000 * 8 > 4 * 2**20


def test_workers_may_start_before_the_master(services, caplog):
    problem, address = Quadratic(), f"127.0.0.1:{free_port()}"
    services.workers(problem, address)
    eventually(lambda: "nothing is listening there" in caplog.text)
    problem.assert_solved(services.master(problem.job(), 2, listen={"listen": address}).result())


def test_a_worker_gives_up_on_a_master_that_never_comes(services):
    worker = services.worker(Quadratic().shard("a"), "a", f"127.0.0.1:{free_port()}", deadline=0.1)
    with pytest.raises(PiagError, match=r"no master at 127.0.0.1:\d+ for 0.1 s"):
        worker.result()


def test_two_of_three_workers_fail_the_job_at_the_deadline_and_say_what_is_missing(services):
    problem, port = Quadratic(3), free_port()
    master = services.master(problem.job(), 3, deadline=1.5, metrics_port=port)
    workers = [services.worker(problem.shard(name), name, master.address) for name in "ab"]
    with pytest.raises(PiagError, match=r"1 of 3 shard\(s\) to connect \(connected: a, b\)"):
        master.result()
    assert scrape(port)["piag_job_state failed"] == 1
    with pytest.raises(PiagError, match="the job failed"):
        workers[0].result()


def test_when_all_workers_die_the_best_model_is_written_unconverged(services, tmp_path, caplog):
    problem, port, out = Quadratic(), free_port(), tmp_path / "model.json"
    master = services.master(
        problem.endless_job(), 2, deadline=0.5, metrics_port=port, out=out, state_dir=tmp_path
    )
    workers = services.workers(problem, master.address)
    eventually(lambda: master.status().objective)
    for worker in workers:
        worker.stop()
    outcome = master.result().outcome
    assert outcome.status == load_model(out).fit.outcome.status == "shard_lost"
    assert "shards a, b" in outcome.message
    assert "shard a is missing" in caplog.text
    assert shard_states(master) == {"a": "missing", "b": "missing"}
    assert scrape(port)["piag_shard_missing b"] == 1
    assert list(tmp_path.glob("checkpoint-*.json"))


def test_a_worker_that_keeps_failing_to_load_does_not_put_off_the_deadline(services):
    master = services.master(Quadratic(1).job(), 1, deadline=0.5)

    def join_and_leave():
        with closing(services.stream(master.address)) as stream:
            stream.hello("a")
            stream.receive()
        time.sleep(0.1)
        return master.done()

    eventually(join_and_leave)
    with pytest.raises(PiagError, match="shard a"):
        master.result()


@pytest.mark.parametrize("method", ["secant", "piag"])
def test_without_a_shard_the_others_rest_and_the_job_goes_on_when_it_returns(services, method):
    problem, gate = Quadratic(2, dimension=1 if method == "piag" else 12), services.gate()
    master = services.master(problem.job(method=method), 2)
    busy = services.worker(problem.shard("a"), "a", master.address)
    frozen = Gated(problem.shard("b"), gate, free=3)
    leaver = services.worker(frozen, "b", master.address)
    eventually(lambda: frozen.requests > 3)
    leaver.stop()
    eventually(lambda: master.status().message == "waiting for shard b")

    def is_resting():
        before = busy.activity.evaluations
        time.sleep(0.3)
        return busy.activity.evaluations == before

    eventually(is_resting)
    assert not master.done()
    services.worker(problem.shard("b"), "b", master.address)
    problem.assert_solved(master.result())


def test_a_second_claimant_serves_the_shard_and_the_first_stands_by(services, caplog):
    problem, gate, port = Quadratic(), services.gate(), free_port()
    master = services.master(problem.job(), 2, metrics_port=port)
    services.worker(Gated(problem.shard("a"), gate, free=2), "a", master.address)
    first = services.worker(problem.shard("b"), "b", master.address)
    eventually(lambda: first.activity.evaluations)
    second = services.worker(problem.shard("b"), "b", master.address)
    eventually(lambda: "claimed from both" in caplog.text)
    gate.set()
    problem.assert_solved(master.result())
    assert first.result() is second.result() is None
    assert second.activity.evaluations > 0
    assert scrape(port)["piag_shard_connections_total b"] == 2


def test_a_replacement_need_not_wait_until_the_old_stream_is_known_dead(services):
    problem = Quadratic()
    master = services.master(problem.job(), 2)
    services.worker(problem.shard("a"), "a", master.address)
    stuck = Gated(problem.shard("b"), services.gate(), free=2)
    services.worker(stuck, "b", master.address)
    eventually(lambda: stuck.requests > 2)
    services.worker(problem.shard("b"), "b", master.address)
    problem.assert_solved(master.result())


def test_the_standby_takes_over_when_the_newer_claimant_leaves(services):
    problem, gate = Quadratic(1), services.gate()
    master = services.master(problem.job(tol=1e-9), 1)
    first = Gated(problem.shard("a"), gate, free=1)
    services.worker(first, "a", master.address)
    eventually(lambda: first.requests > 1)
    second = Gated(problem.shard("a"), services.gate(), free=1)
    leaver = services.worker(second, "a", master.address)
    eventually(lambda: second.requests > 1)
    gate.set()
    leaver.stop()
    np.testing.assert_allclose(
        master.result().coefficients.values[:, 0], problem.solution, atol=1e-3
    )


@pytest.mark.parametrize(
    ("name", "seed", "complaint"), [("b", 1, "other data"), ("c", 0, "not among them")]
)
def test_a_newcomer_with_other_data_or_another_name_is_refused(services, name, seed, complaint):
    problem, gate = Quadratic(), services.gate()
    master = services.master(problem.job(), 2)
    services.worker(Gated(problem.shard("a"), gate), "a", master.address)
    leaver = services.worker(problem.shard("b"), "b", master.address)
    eventually(lambda: master.status().state == "running")
    leaver.stop()
    with pytest.raises(InputError, match=complaint):
        services.worker(Quadratic(seed=seed).shard("b"), name, master.address).result()
    gate.set()
    services.worker(problem.shard("b"), "b", master.address)
    problem.assert_solved(master.result())


def test_before_the_plan_a_mistaken_worker_can_be_replaced(services):
    problem = Quadratic()
    master = services.master(problem.job(), 2)
    mistaken = services.worker(Quadratic(seed=1).shard("a"), "typo", master.address)
    eventually(lambda: any(shard.rows for shard in master.status().shards))
    mistaken.stop()
    eventually(lambda: shard_states(master) == {"typo": "missing"})
    services.workers(problem, master.address)
    assert master.result().shards == ("a", "b")


def test_a_worker_that_comes_after_the_end_is_told_so_without_loading(services):
    problem = Quadratic()
    master = services.master(problem.job(), 2)
    services.workers(problem, master.address)
    master.result()
    late = services.worker(problem.shard("a"), "a", master.address)
    assert late.result() is None
    assert not late.activity.loaded


def test_a_worker_that_was_busy_hears_of_the_end_after_the_master_has_gone(services):
    problem, gate = Quadratic(), services.gate()
    master = services.master(problem.endless_job(), 2)
    services.worker(problem.shard("a"), "a", master.address)
    slow = Gated(problem.shard("b"), gate, free=2)
    worker = services.worker(slow, "b", master.address)
    eventually(lambda: slow.requests > 2)
    master.close()
    gate.set()
    assert worker.result() is None


def test_a_worker_that_keeps_serving_joins_the_next_job(services):
    problem, listen = Quadratic(), {"listen": f"127.0.0.1:{free_port()}"}
    first = services.master(problem.job(max_steps=2), 2, listen=listen)
    services.workers(problem, first.address, keep_serving=True)
    assert first.result().outcome.status == "max_steps"
    first.close()
    problem.assert_solved(services.master(problem.job(), 2, listen=listen).result())


def test_bad_input_found_by_the_master_ends_the_job_and_tells_the_workers(services):
    problem = Quadratic()
    master = services.master(problem.job(), 2)
    workers = [services.worker(problem.shard("a"), name, master.address) for name in "ab"]
    with pytest.raises(InputError, match="each of the 2 components once"):
        master.result()
    with pytest.raises(PiagError, match=r"the job failed: .* components once"):
        workers[1].result()


def test_a_gradient_that_holds_the_interpreter_for_many_pings_drops_nobody(services):
    problem, port = Quadratic(1), free_port()
    shard = problem.shard("a")
    evaluate, pauses = shard.evaluate, [2]

    def slow_once(request):
        if pauses:
            ctypes.PyDLL(None).sleep(pauses.pop())
        return evaluate(request)

    shard.evaluate = slow_once
    master = services.master(problem.job(max_steps=2), 1, listen=QUICK_PINGS, metrics_port=port)
    services.worker(shard, "a", master.address, dial=QUICK_PINGS)
    master.result()
    assert scrape(port)["piag_shard_connections_total a"] == 1


def test_a_link_that_goes_silent_is_noticed_at_both_ends_and_used_again(services):
    problem, gate = Quadratic(), services.gate()
    master = services.master(problem.job(), 2, listen=QUICK_PINGS)
    relay = services.enter_context(closing(Relay(master.address.port)))
    services.worker(Gated(problem.shard("a"), gate, free=2), "a", master.address)
    far = services.worker(problem.shard("b"), "b", relay.address, dial=QUICK_PINGS)
    eventually(lambda: far.activity.evaluations)
    relay.cut()
    gate.set()
    eventually(lambda: shard_states(master)["b"] == "missing" and not far.activity.connected)
    relay.restore()
    problem.assert_solved(master.result())


def test_a_second_master_on_the_port_fails_and_names_it(services):
    port = services.master(Quadratic().job(), 2).address.port
    for host in ("127.0.0.1", "localhost"):
        with pytest.raises(PiagError, match=f":{port}: Address already in use"):
            services.master(Quadratic().job(), 2, listen={"listen": f"{host}:{port}"})


def test_reflection_lists_the_services_and_there_is_no_model_before_the_end(services):
    options = DialOptions(master=str(services.master(Quadratic().job(), 2).address))
    with dial(options) as channel:
        database = ProtoReflectionDescriptorDatabase(channel)
        assert {"piag.v1.WorkerService", "grpc.health.v1.Health"} <= set(database.get_services())
        assert database.FindFileContainingSymbol("piag.v1.OperatorService").service
    with pytest.raises(PiagError, match="there is no model: the job's state is waiting"):
        fetch_model(options)


def test_64_workers_finish_while_health_status_and_metrics_answer(services):
    problem, port = Quadratic(64, dimension=6), free_port()
    master = services.master(problem.job(), 64, metrics_port=port)
    options, gate = DialOptions(master=str(master.address)), services.gate()
    for name in problem.names:
        shard = Gated(problem.shard(name), gate, free=2)
        services.worker(shard, name, master.address, pace=Pace(delay=0.01))
    eventually(lambda: master.status().state == "running")
    channel = services.enter_context(dial(options))

    def answers():
        health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        assert health.status == health_pb2.HealthCheckResponse.SERVING
        assert get(port, "/healthz") == "ok\n"
        return len(fetch_status(options).shards), scrape(port)["piag_workers_connected"]

    assert answers() == (64, 64)
    gate.set()
    eventually(lambda: answers() and master.done())
    problem.assert_solved(master.result())
