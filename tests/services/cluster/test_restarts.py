"""What outlives a master or a worker, in the middle of a job."""

import pytest

from master_service.cluster.ledger import Entry
from piag_core import storage
from piag_core.errors import PiagError
from tests.services.cluster.standing import assert_ridge, fit_of, ridge, slow_ridge, table
from tests.services.waiting import eventually


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


def stopped_in_a_job(standing, **recovery):
    """The ids of an ended, a running and a queued job."""
    client = standing.serve(**recovery).join("a", "b").client
    ended = standing.run(ridge(1.0)).status.job_id
    standing.sites["b"].hold_after(20)
    running, queued = client.submit(slow_ridge()), client.submit(ridge(0.5))
    standing.sites["b"].until_held()
    standing.stop()
    standing.sites["b"].release()
    return ended, running, queued


def test_the_history_the_queue_and_the_running_job_go_on(standing, state, caplog):
    jobs = stopped_in_a_job(standing, state_dir=state)
    standing.serve(state_dir=state)
    for job, l2 in zip(jobs, (1.0, 0.1, 0.5), strict=True):
        assert_ridge(standing.client.wait(job), standing.rows("ab"), l2)
    assert "continuing from the checkpoint" in caplog.text
    assert standing.client.submit(ridge()).startswith("4-")


def test_without_state_an_old_id_never_names_a_new_job(standing):
    ended, *_ = stopped_in_a_job(standing)
    assert standing.serve().run(ridge()).status.job_id.startswith("1-")
    with pytest.raises(PiagError, match="is lost"):
        standing.client.wait(ended)


def test_a_job_whose_data_changed_while_the_master_was_away_starts_afresh(standing, state):
    _, running, _ = stopped_in_a_job(standing, state_dir=state)
    standing.sites["a"].write(table(seed=3))
    assert_ridge(standing.serve(state_dir=state).client.wait(running), standing.rows("ab"))


@pytest.mark.parametrize("changed", [False, True])
def test_a_job_is_of_the_rows_that_a_returning_worker_has(cluster, changed):
    site = cluster.sites["b"]
    site.hold_after(20)
    job = cluster.client.submit(slow_ridge())
    site.until_held()
    cluster.leave("b")
    if changed:
        site.write(table(seed=3))
    assert_ridge(cluster.join("b").client.wait(job), cluster.rows("ab"))


def test_a_job_that_loses_a_site_for_good_ends_with_its_best_model(standing):
    cluster = standing.serve(deadline=1).join("a", "b")
    cluster.sites["b"].hold_after(20)
    job = cluster.client.submit(slow_ridge())
    cluster.sites["b"].until_held()
    cluster.leave("b")
    ending = cluster.client.wait(job)
    assert (ending.status.exit_code, fit_of(ending).outcome.status) == (3, "shard_lost")


def amend(state, job, **changes):
    """Leave the job as a master that was killed would have."""
    path = state / "jobs" / job / "entry.json"
    storage.save(path, "entry", 1, Entry(**vars(storage.load(path, "entry", Entry)) | changes))


def test_a_job_that_keeps_taking_the_master_down_is_given_up(standing, state):
    _, running, queued = stopped_in_a_job(standing, state_dir=state)
    amend(state, queued, crashes=5)
    amend(state, running, crashes=5)
    client = standing.serve(state_dir=state).client
    assert "the master died 5 times" in client.wait(queued).status.message
    assert client.wait(running).status.state == "converged", "it had come further each time"


def test_a_cancellation_that_the_master_did_not_outlive_still_holds(standing, state):
    _, running, _ = stopped_in_a_job(standing, state_dir=state)
    amend(state, running, is_cancelled=True)
    assert standing.serve(state_dir=state).client.wait(running).status.state == "cancelled"


@pytest.mark.parametrize("name", ["entry.json", "order.json", "checkpoints/checkpoint-*"])
def test_a_damaged_file_costs_at_most_its_own_job(standing, state, name):
    _, running, queued = stopped_in_a_job(standing, state_dir=state)
    damaged = list((state / "jobs" / running).glob(name))
    assert damaged
    for path in damaged:
        path.write_bytes(path.read_bytes()[:100])
    client = standing.serve(state_dir=state).client
    assert_ridge(client.wait(queued), standing.rows("ab"), 0.5)
    expected = {"entry.json": None, "order.json": "failed"}.get(name, "converged")
    eventually(lambda: {job.id: job.state for job in client.jobs()}.get(running) == expected)


def test_status_waits_through_a_restart(standing, state, piag):
    job = standing.serve(state_dir=state).client.submit(ridge())
    status = piag("status", "--master", standing.address, "--wait", "--save-model=got.json")
    eventually(lambda: standing.cluster.scheduler.ledger._listeners)
    standing.stop()
    standing.serve(state_dir=state).join("a", "b")
    assert job in status.ends_with(0).output


def test_a_job_that_had_begun_is_of_all_the_shards_of_a_master_that_comes_back_with_more(
    standing, state
):
    _, running, _ = stopped_in_a_job(standing, state_dir=state)
    standing.serve(3, state_dir=state).join("c")
    assert_ridge(standing.client.wait(running), standing.rows("abc"))
