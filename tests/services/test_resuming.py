"""A master with a --state-dir."""

import errno
import os
from contextlib import closing
from dataclasses import replace

import pytest

from piag.cli.status import fetch_model
from piag_core import storage
from piag_core.custom import CustomJob
from piag_core.errors import InputError, PiagError
from piag_core.model import load_model
from piag_core.optim.penalties.options import PenaltyOptions
from piag_core.wire.options import DialOptions
from tests.services.quadratic import Gated, Quadratic
from tests.services.relay import Relay
from tests.services.waiting import eventually, free_port, scrape


@pytest.fixture
def problem():
    return Quadratic()


@pytest.fixture
def run(services, problem, tmp_path):
    def run(job, **options):
        master = services.master(job, 2, state_dir=tmp_path, **options)
        services.workers(problem, master.address)
        with closing(master):
            return master.result()

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("tls", [False, True])
def test_workers_follow_a_master_that_restarts_behind_the_same_name(
    services, problem, tmp_path, certificates, tls
):
    listen = certificates.master if tls else {}
    dial = {"tls_ca": certificates.authority} if tls else {}
    first = services.master(problem.endless_job(), 2, state_dir=tmp_path, listen=listen)
    name = services.enter_context(closing(Relay(first.address.port)))
    workers = services.workers(problem, name.address, dial=dial)
    eventually(lambda: first.status().steps > 300)
    first.interrupt()
    before = first.result().outcome
    first.close()
    second = services.master(problem.job(), 2, state_dir=tmp_path, listen=listen)
    assert before.status == "interrupted"
    assert second.status().steps == before.steps
    name.target_port = second.address.port
    problem.assert_solved(second.result())
    assert second.result().outcome.steps > before.steps
    assert [worker.result() for worker in workers] == [None, None]


def test_a_job_at_its_limit_goes_on_with_more_steps_and_then_with_a_finer_tolerance(run, problem):
    short = run(problem.job(max_steps=4)).outcome
    rough = run(problem.job(tol=1e-2)).outcome
    fine = run(problem.job(tol=1e-10)).outcome
    assert (short.status, rough.status, fine.status) == ("max_steps", "converged", "converged")
    assert short.steps < rough.steps < fine.steps
    assert fine.objective == pytest.approx(problem.optimum, rel=1e-10)


def test_a_finished_job_started_again_serves_its_result_without_a_step(
    services, run, problem, tmp_path
):
    first = run(problem.job())
    before, out = contents(tmp_path), tmp_path / "again" / "model.json"
    master = services.master(problem.job(), 2, state_dir=tmp_path, out=out)
    workers = services.workers(problem, master.address)
    assert master.result().outcome == first.outcome == load_model(out).fit.outcome
    assert [(each.result(), each.activity.evaluations) for each in workers] == [(None, 0)] * 2
    assert {name: (tmp_path / name).read_bytes() for name in before} == before


def test_a_finished_job_is_not_passed_off_as_the_fit_of_other_data(
    services, run, problem, tmp_path
):
    run(problem.job())
    master = services.master(problem.job(), 2, state_dir=tmp_path)
    services.workers(Quadratic(seed=1), master.address)
    with pytest.raises(InputError, match="ended with other data"):
        master.result()


@pytest.mark.parametrize("solver", [{}, {"tol": 1e-12}], ids=["same", "tighter"])
def test_a_stored_result_is_not_shown_until_the_last_shard_has_confirmed_its_data(
    services, run, problem, tmp_path, solver
):
    run(problem.job())
    port, out = free_port(), tmp_path / "model.json"
    job = problem.job(**solver)
    master = services.master(job, 2, state_dir=tmp_path, metrics_port=port, out=out)
    services.worker(problem.shard("a"), "a", master.address)
    eventually(lambda: master.status().shards[0].rows)
    status, metrics = master.status(), scrape(port)
    assert (status.state, status.objective, status.gap) == ("waiting", None, None)
    assert metrics["piag_job_state converged"] == 0
    assert "piag_gap" not in metrics
    with pytest.raises(PiagError, match="there is no model"):
        fetch_model(DialOptions(master=str(master.address)))
    assert not out.exists()

    late = services.worker(Quadratic(seed=1).shard("b"), "b", master.address)
    for service in (late, master):
        with pytest.raises(InputError, match="other data"):
            service.result()
    assert (master.status().state, master.fit, out.exists()) == ("failed", None, False)


@pytest.mark.parametrize("solver", [{}, {"tol": 1e-12}], ids=["same", "tighter"])
@pytest.mark.parametrize("deadline", [0.1, 600], ids=["deadline", "interrupt"])
def test_a_finished_job_whose_workers_never_return_gives_nothing_and_loses_nothing(
    services, run, problem, tmp_path, solver, deadline
):
    out = tmp_path / "model.json"
    run(problem.job(), out=out)
    before = contents(tmp_path)
    job = problem.job(**solver)
    master = services.master(job, 2, state_dir=tmp_path, deadline=deadline, out=out)
    if deadline == 600:
        master.interrupt()
    with pytest.raises(PiagError, match="only once every shard has confirmed its data"):
        master.result()
    assert (master.status().state, master.fit) == ("failed", None)
    assert contents(tmp_path) == before


def test_workers_that_keep_serving_confirm_the_result_to_a_restarted_master(
    services, problem, tmp_path
):
    """As under Compose and Kubernetes, where the workers outlive the job."""
    first = services.master(problem.job(), 2, state_dir=tmp_path)
    name = services.enter_context(closing(Relay(first.address.port)))
    services.workers(problem, name.address, keep_serving=True)
    outcome = first.result().outcome
    first.close()
    second = services.master(problem.job(), 2, state_dir=tmp_path)
    name.target_port = second.address.port
    assert second.result().outcome == outcome
    assert second.status().state == "converged"


def test_a_job_that_lost_a_shard_is_finished_by_the_same_command(services, run, problem, tmp_path):
    master = services.master(problem.job(method="lbfgs"), 2, state_dir=tmp_path, deadline=1)
    frozen = Gated(problem.shard("b"), services.gate(), free=2)
    services.worker(problem.shard("a"), "a", master.address)
    leaver = services.worker(frozen, "b", master.address)
    eventually(lambda: frozen.requests > 2)
    leaver.stop()
    assert master.result().outcome.status == "shard_lost"
    master.close()
    problem.assert_solved(run(problem.job(method="lbfgs")))


def test_an_unfinished_model_is_not_given_out_once_a_worker_has_shown_other_data(
    services, run, problem, tmp_path
):
    run(problem.job(max_steps=4))
    out = tmp_path / "model.json"
    master = services.master(problem.job(), 2, state_dir=tmp_path, out=out)
    services.worker(Quadratic(seed=1).shard("a"), "a", master.address).join()
    master.interrupt()
    with pytest.raises(InputError, match="other data for shard a"):
        master.result()
    assert not out.exists()


def test_a_problem_that_changes_where_no_fingerprint_sees_it_is_solved_again(run, problem):
    run(problem.job())
    # The same value and gradient at the start, and another optimum.
    first, second = problem.problem.components

    def stiffer(x):
        value, gradient = first(x)
        return value + 50 * x @ x, gradient + 100 * x

    problem.problem = replace(problem.problem, components=[stiffer, second])
    x = run(problem.job()).coefficients.dense(12)[0]
    weighted = (problem.curvatures * problem.targets).sum(axis=0)
    assert x == pytest.approx(weighted / (problem.curvatures.sum(axis=0) + 100), abs=5e-3)


def test_a_resumed_job_whose_workers_never_return_still_gives_its_best_model(
    services, run, problem, tmp_path
):
    best = run(problem.job(max_steps=4)).outcome
    before = contents(tmp_path)
    outcome = services.master(problem.job(), 2, state_dir=tmp_path, deadline=0.1).result().outcome
    assert (outcome.status, outcome.objective) == ("shard_lost", best.objective)
    assert "shards a, b" in outcome.message
    assert contents(tmp_path) == before


def test_another_job_or_other_data_is_refused_and_the_state_left_alone(
    services, run, problem, tmp_path
):
    run(problem.job(max_steps=4))
    before = contents(tmp_path)
    penalised = CustomJob(
        problem.problem, replace(problem.job().spec, penalty=PenaltyOptions(l1=1))
    )
    with pytest.raises(InputError, match=r"another job \(--l1 was 0.0, not 1"):
        services.master(penalised, 2, state_dir=tmp_path)
    with pytest.raises(InputError, match=r"it had 2 shard\(s\), not 3"):
        services.master(problem.job(), 3, state_dir=tmp_path)
    master = services.master(problem.job(), 2, state_dir=tmp_path)
    with pytest.raises(InputError, match="other data"):
        services.worker(Quadratic(seed=1).shard("a"), "a", master.address).result()
    master.close()
    assert contents(tmp_path) == before


def test_two_masters_cannot_share_a_state_dir(services, problem, tmp_path):
    services.master(problem.job(), 2, state_dir=tmp_path)
    with pytest.raises(PiagError, match="another master is using"):
        services.master(problem.job(), 2, state_dir=tmp_path)


def test_a_slow_checkpoint_stalls_no_step_and_drops_nobody(
    services, problem, tmp_path, monkeypatch
):
    disk, save, port = services.gate(), storage.save, free_port()
    monkeypatch.setattr(storage, "save", lambda *arguments: disk.wait() and save(*arguments))
    master = services.master(
        problem.endless_job(), 2, state_dir=tmp_path, checkpoint_interval=0, metrics_port=port
    )
    services.workers(problem, master.address)
    eventually(lambda: master.status().steps > 300)
    assert list(contents(tmp_path)) == ["job-identity"]
    disk.set()
    eventually(lambda: "piag_last_checkpoint_timestamp_seconds" in scrape(port))
    assert scrape(port)["piag_shard_connections_total a"] == 1


def test_a_full_disk_is_reported_destroys_nothing_and_does_not_end_the_job(
    services, run, problem, tmp_path, monkeypatch, caplog
):
    run(problem.job(max_steps=4))
    before, port = contents(tmp_path), free_port()

    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    master = services.master(problem.job(), 2, state_dir=tmp_path, metrics_port=port)
    services.workers(problem, master.address)
    problem.assert_solved(master.result())
    assert "No space left on device" in caplog.text
    assert scrape(port)["piag_checkpoint_failures_total"] >= 1
    assert contents(tmp_path) == before


def test_a_model_that_cannot_be_written_is_still_served(services, problem, tmp_path):
    (tmp_path / "file").touch()
    master = services.master(problem.job(), 2, out=tmp_path / "file" / "model.json")
    services.workers(problem, master.address)
    with pytest.raises(PiagError, match="cannot write"):
        master.result()
    assert master.status().state == "failed"
    problem.assert_solved(master.fit)
