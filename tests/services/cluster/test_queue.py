"""Jobs take turns on workers that stay, and none is harmed by another."""

import json
from dataclasses import replace

import grpc
import pytest

from master_service.cluster.order import Order
from piag.estimators.parameters import job_spec
from piag.remote.client import Client
from piag_core import storage
from piag_core.data import sources
from piag_core.errors import InputError, PiagError
from piag_core.wire.channels import dial
from piag_core.wire.options import DialOptions
from piag_core.wire.v1 import operator_pb2, operator_pb2_grpc
from tests.services.cluster.standing import assert_ridge, fit_of, reading, ridge, slow_ridge, table
from tests.services.processes import ROOT
from tests.services.quadratic import Quadratic
from tests.services.waiting import eventually, free_port, scrape


def test_jobs_run_in_order_over_one_stream_and_one_read(standing, monkeypatch):
    reads, whole = [], sources.read_rows
    monkeypatch.setattr(sources, "read_rows", lambda *given: reads.append(1) or whole(*given))
    cluster = standing.serve().join("a", "b")
    weights = [1.0, 0.1, 0.01]
    jobs = [cluster.client.submit(ridge(l2)) for l2 in weights]
    for job, l2 in zip(jobs, weights, strict=True):
        assert_ridge(cluster.client.wait(job), cluster.rows("ab"), l2)
    huber = Order(replace(ridge().spec, loss="huber"))
    assert cluster.run(huber).status.state == "converged"

    listed = cluster.client.jobs()
    assert [job.id for job in listed][:3] == jobs
    assert [job.id.partition("-")[0] for job in listed] == ["1", "2", "3", "4"]
    assert "--loss squared --l2 0.01 --label cost" in listed[2].command
    assert cluster.client.model("2").fit.spec.penalty.l2 == 0.1
    assert len(reads) == 2
    assert [worker.activity.connections for worker in cluster.workers.values()] == [1, 1]


def test_a_changed_file_is_read_again(cluster):
    assert_ridge(cluster.run(ridge()), cluster.rows("ab"))
    cluster.sites["a"].write(table(seed=7, rows=90))
    assert_ridge(cluster.run(ridge()), cluster.rows("ab"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reading": {"label": "price"}}, "shard [ab]: .*price"),
        ({"reading": reading("grade")}, "shard [ab]: .*two classes"),
        ({"loss": "poisson", "reading": reading("cost")}, r"shard [ab]: .*\.csv, line \d+"),
        ({"penalty": {"lower": {"age": 0}}, "reading": reading("sick")}, "--lower names 'age'"),
    ],
)
def test_bad_input_ends_the_job_with_its_cause_and_nothing_else(cluster, options, cause):
    ending = cluster.run(Order(job_spec(options)))
    assert (ending.status.state, ending.status.exit_code, ending.model) == ("failed", 2, b"")
    with pytest.raises(InputError, match=cause):
        ending.raise_failure()
    assert_ridge(cluster.run(ridge()), cluster.rows("ab"))
    assert [worker.activity.connections for worker in cluster.workers.values()] == [1, 1]


@pytest.mark.parametrize(
    ("fault", "cause"), [(MemoryError(), "out of memory"), (IndexError("a cell"), "(IndexError)")]
)
def test_a_worker_outlives_its_own_failure(cluster, fault, cause):
    cluster.sites["b"].fault = fault
    status = cluster.run(ridge()).status
    assert (status.state, status.exit_code) == ("failed", 1)
    assert status.message.startswith("shard b: ")
    assert cause in status.message
    cluster.sites["b"].fault = None
    assert_ridge(cluster.run(ridge()), cluster.rows("ab"))


def test_a_report_that_breaks_the_protocol_fails_the_job_and_keeps_the_worker(cluster):
    site = cluster.sites["b"]
    honest = site.shard.evaluate
    site.shard.evaluate = lambda request: replace(honest(request), loss=float("nan"))
    assert "shard b: the loss is NaN" in cluster.run(ridge()).status.message
    site.shard.evaluate = honest
    assert_ridge(cluster.run(ridge()), cluster.rows("ab"))


def test_a_cancelled_job_keeps_its_best_model_and_its_late_report_reaches_no_other(cluster):
    client, site = cluster.client, cluster.sites["b"]
    site.hold_after(20)
    running, queued, last = (client.submit(each) for each in (slow_ridge(), ridge(), ridge(0.5)))
    site.until_held()
    assert client.status(last).message == "behind 2 job(s)"
    assert (client.status().job_id, client.status().jobs_queued) == (running, 2)

    for job in (queued, running):
        client.cancel(job)
    never_ran, cut_short = client.wait(queued), client.wait(running)
    assert (never_ran.status.state, never_ran.status.exit_code, never_ran.model) == (
        "cancelled",
        3,
        b"",
    )
    assert cut_short.status.state == "cancelled"
    assert fit_of(cut_short).outcome.status == "interrupted"

    site.release()
    assert_ridge(client.wait(last), cluster.rows("ab"), 0.5)
    client.cancel(last)
    assert client.status(last).state == "converged"


def test_the_queue_and_the_history_are_bounded(standing, tmp_path):
    limits, state = {"max_queue": 2, "max_history": 2}, tmp_path / "state"
    client = standing.serve(queue=limits, state_dir=state).client
    jobs = [client.submit(ridge()) for _ in range(3)]
    with pytest.raises(PiagError, match="the queue is full"):
        client.submit(ridge())
    standing.join("a", "b")
    client.wait(jobs[-1])
    eventually(lambda: [job.id for job in client.jobs()] == jobs[1:])
    eventually(lambda: sorted(each.name for each in (state / "jobs").iterdir()) == jobs[1:])
    with pytest.raises(InputError, match="no job '1'"):
        client.status("1")


def submit_bytes(cluster, order, key=""):
    with dial(cluster.client.options) as channel:
        request = operator_pb2.SubmitJobRequest(order=order, key=key)
        return operator_pb2_grpc.ClusterServiceStub(channel).SubmitJob(request).job_id


def test_a_repeated_submission_queues_one_job(cluster):
    first, again = (submit_bytes(cluster, ridge().to_bytes(), "key") for _ in range(2))
    assert [job.id for job in cluster.client.jobs()] == [first] == [again]


def edited(edit):
    content = json.loads(ridge().to_bytes())["content"]
    edit(content)
    return storage.to_bytes("order", 1, content)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (b"", "is empty"),
        (ridge().to_bytes()[:-40], "damaged"),
        (edited(lambda c: c["order"]["spec"]["penalty"].update(lower="@bounds.txt")), "got `str`"),
        (edited(lambda c: c["order"].update(dataset="../other.csv")), "not a path"),
        (edited(lambda c: c["uses"].append("splines")), "does not know --splines"),
        (edited(lambda c: c["order"]["spec"]["selection"].update(cv=10**9)), "at most 10000"),
    ],
    ids=[
        "empty",
        "cut",
        "a path at the master",
        "a path at a worker",
        "a newer option",
        "a vast --cv",
    ],
)
def test_an_order_is_checked_before_it_is_queued(cluster, document, cause):
    with pytest.raises(grpc.RpcError) as raised:
        submit_bytes(cluster, document)
    assert raised.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert cause in raised.value.details()
    assert cluster.client.jobs() == []


def test_what_only_a_job_file_may_name_is_not_taken_from_an_order(cluster, tmp_path):
    local = {"out": str(tmp_path / "out.json"), "problem": "tests.services.quadratic:three_shards"}
    job = submit_bytes(cluster, edited(lambda c: c["order"].update(local, local=local)))
    assert_ridge(cluster.client.wait(job), cluster.rows("ab"))
    assert not (tmp_path / "out.json").exists()


def test_the_master_of_one_job_takes_no_other(services):
    master = services.master(Quadratic().job(), 2)
    with pytest.raises(InputError, match="start `piag serve`"):
        Client(DialOptions(master=str(master.address))).submit(ridge())


def test_a_client_of_the_first_release_sees_only_states_that_it_knows(standing):
    client = standing.serve().client
    assert (client.status().state, client.status("").state) == ("idle", "waiting")
    client.cancel(client.submit(ridge()))
    assert (client.status().state, client.status("").state) == ("cancelled", "stopped")


def test_the_metrics_tell_jobs_apart_with_the_same_series(standing, tmp_path):
    port = free_port()
    cluster = standing.serve(metrics_port=port, state_dir=tmp_path / "state").join("a", "b")
    cluster.run(ridge())
    first = scrape(port)
    cluster.run(Order())
    last = fit_of(cluster.run(ridge(0.5)))
    eventually(lambda: cluster.cluster.scheduler.turn is None)
    third = scrape(port)

    assert set(first) == set(third)
    assert (first["piag_job_number"], third["piag_job_number"]) == (1, 3)
    assert third["piag_objective"] == last.outcome.objective
    assert (third["piag_jobs_total converged"], third["piag_jobs_total failed"]) == (2, 1)
    assert (third["piag_jobs_queued"], third["piag_workers_connected"]) == (0, 2)
    page = (ROOT / "docs" / "metrics.md").read_text()
    assert all(name in page for name in ("piag_job_number", "piag_jobs_queued", "piag_jobs_total"))
