"""One job's trouble, or one worker's, is no other's."""

import errno
import gc
import os
import weakref
from dataclasses import replace

import grpc
import pytest

from master_service import streams
from master_service.cluster import scheduler
from master_service.cluster.ledger import Local
from piag.cli import edits
from piag.cli.job_file import following
from piag_core import storage
from piag_core.errors import PiagError
from tests.services.cluster.standing import Site, assert_ridge, fit_of, ridge, slow_ridge
from tests.services.processes import status_when
from tests.services.waiting import eventually


@pytest.fixture
def no_grace(monkeypatch):
    monkeypatch.setattr(scheduler, "_GRACE_SECONDS", 0)
    monkeypatch.setattr(scheduler, "WATCH_SECONDS", 0.01)


def held(cluster, job):
    """The id of a job that has made some steps, and now waits for b's answer."""
    cluster.sites["b"].hold_after(20)
    job_id = job()
    cluster.sites["b"].until_held()
    return job_id


def running(cluster, order=None):
    return held(cluster, lambda: cluster.client.submit(order or slow_ridge()))


def until_present(cluster, name):
    eventually(lambda: name in cluster.cluster.scheduler.lobby.present())


@pytest.mark.parametrize("has_state", [False, True])
def test_a_job_that_has_lost_a_site_gives_way_and_goes_on_later(
    standing, no_grace, tmp_path, caplog, has_state
):
    cluster = standing.serve(state_dir=tmp_path / "state" if has_state else None).join("a", "b")
    job = running(cluster)
    cluster.leave("b")
    assert_ridge(cluster.run(ridge(only=("a",))), cluster.rows("a"))
    assert cluster.until(job, "waiting").message == "waiting for shard b"
    assert_ridge(cluster.join("b").client.wait(job), cluster.rows("ab"))
    assert "continuing from the checkpoint" in caplog.text


def test_a_job_that_has_given_way_still_ends_at_its_deadline_with_a_model(standing, no_grace):
    cluster = standing.serve(deadline=0.6).join("a", "b")
    job, other = running(cluster), cluster.client.submit(ridge(only=("a",)))
    cluster.leave("b")
    assert fit_of(cluster.client.wait(job)).outcome.status == "shard_lost"
    assert_ridge(cluster.client.wait(other), cluster.rows("a"))


def test_a_worker_that_is_busy_with_a_cancelled_job_is_not_missing_from_the_next(cluster):
    cluster.client.cancel(running(cluster))
    job = cluster.client.submit(ridge())
    status = status_when(
        cluster.address, lambda s: s.job_id == job and s.shards[0].rows and s.shards[1].rows == 0
    )
    assert (status.state, status.shards[1].state) == ("loading", "loading")
    cluster.workers["b"].stop()
    cluster.until(job, "waiting")


def test_time_spent_behind_another_job_is_no_wait_for_a_site(standing, no_grace):
    cluster = standing.serve(3).join("a", "b", "c")
    cluster.leave("c")
    waiting, clocks = cluster.client.submit(ridge()), cluster.cluster.scheduler
    running(cluster, replace(slow_ridge(), only=("a", "b")))
    assert waiting in clocks._held_up_since
    cluster.join("c")
    eventually(lambda: waiting not in clocks._held_up_since)


def test_a_site_that_comes_during_a_job_is_on_disk_before_its_end(standing, no_grace, tmp_path):
    cluster = standing.serve(state_dir=tmp_path / "state").join("a", "b")
    running(cluster)
    cluster.join("c")
    eventually(lambda: '"c"' in (tmp_path / "state" / "cluster.json").read_text())


def test_a_worker_that_knows_no_data_sets_never_joins_a_job_of_one(standing, services, tmp_path):
    recent = Site(tmp_path / "recent.csv", seed=1)
    cluster = standing.serve(1).join("b", recent=recent)
    recent.hold_after(0)
    job = cluster.client.submit(ridge(dataset="recent"))
    recent.until_held()
    cluster.workers["b"].stop()
    recent.release()
    cluster.until(job, "waiting")
    services.stream(cluster.address).hello("b")
    until_present(cluster, "b")
    assert cluster.client.status(job).workers_connected == 0


def test_a_job_files_job_takes_no_worker_that_has_read_a_later_edit(standing, services):
    cluster = standing.serve().join("a", "b")
    submit = cluster.cluster.scheduler.submit
    job = held(cluster, lambda: submit(slow_ridge(), local=Local(settings="old")).id)
    cluster.leave("b")
    services.worker(cluster.sites["b"], "b", cluster.address, settings="new")
    until_present(cluster, "b")
    assert cluster.client.status(job).message == "waiting for shard b"


def test_a_worker_that_exit_would_end_gets_none_while_its_job_can_go_on(
    standing, services, tmp_path
):
    cluster = standing.serve(1, state_dir=tmp_path / "state")
    stream = services.stream(cluster.address)
    stream.hello("a")
    cluster.client.submit(ridge())
    assert stream.receive().HasField("describe")
    cluster.stop()
    assert stream.refusal()[0] == grpc.StatusCode.UNAVAILABLE


def test_a_job_that_keeps_killing_a_worker_fails(standing, services):
    cluster = standing.serve(1)
    job = cluster.client.submit(ridge())
    for life in range(3):
        cluster.until(job, "waiting")
        stream = services.stream(cluster.address)
        stream.hello("a", instance=f"life {life}")
        assert stream.receive().HasField("describe")
        stream.close()
    assert "shard a: its worker has died 3 times" in cluster.client.wait(job).status.message


def test_a_message_that_the_master_has_no_memory_for_ends_no_worker(cluster, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr(streams, "read_report", exhausted)
        job = cluster.client.submit(ridge())
        assert "(MemoryError)" in cluster.until(job, "failed").message
    assert_ridge(cluster.run(ridge()), cluster.rows("ab"))


def test_nothing_keeps_a_job_that_has_ended_from_the_collector(cluster):
    job = running(cluster)
    run = weakref.ref(cluster.cluster.scheduler.turn.run)
    cluster.sites["b"].release()
    cluster.client.wait(job)
    eventually(lambda: gc.collect() >= 0 and run() is None)


def full_disk(path, *_):
    raise PiagError(f"cannot write {path}: {os.strerror(errno.ENOSPC)}")


def test_an_ending_that_a_full_disk_has_lost_is_reached_again(standing, tmp_path, monkeypatch):
    cluster = standing.serve(state_dir=tmp_path / "state").join("a", "b")
    job = running(cluster)
    with monkeypatch.context() as patch:
        patch.setattr(storage, "save", full_disk)
        with pytest.raises(PiagError, match="No space"):
            cluster.client.submit(ridge())
        cluster.sites["b"].release()
        assert "No space" in cluster.client.wait(job).status.message
        cluster.stop()
    assert_ridge(cluster.serve(state_dir=tmp_path / "state").client.wait(job), cluster.rows("ab"))


def test_the_job_file_is_still_followed_after_a_full_disk(standing, tmp_path, monkeypatch):
    monkeypatch.setattr(edits, "_POLL_SECONDS", 0.01)
    monkeypatch.chdir(tmp_path)
    cluster, file = standing.serve(), tmp_path / "job.toml"
    file.write_text("l2 = 1")
    with following(file, cluster.cluster.scheduler):
        with monkeypatch.context() as patch:
            failures = []
            patch.setattr(storage, "save", lambda path, *_: failures.append(1) or full_disk(path))
            file.write_text("l2 = -1")
            eventually(lambda: failures)
        file.write_text("l2 = 3")
        eventually(lambda: cluster.client.jobs()[-1].command == "--l2 3")
