"""Which shards a job is of, as sites come and go."""

import pytest

from piag_core.errors import InputError
from tests.services.cluster.standing import Site, assert_ridge, fit_of, ridge
from tests.services.quadratic import Quadratic
from tests.services.waiting import eventually


def test_a_job_waits_for_a_site_that_is_away_and_holds_up_no_job_that_need_not(cluster):
    cluster.leave("b")
    waiting = cluster.client.submit(ridge())
    assert cluster.until(waiting, "waiting").message == "waiting for shard b"

    ending = cluster.run(ridge(only=("a",)))
    assert_ridge(ending, cluster.rows("a"))
    assert fit_of(ending).shards == ("a",)
    assert fit_of(ending).warnings == ("--only: these are the rows of shard a, without shard b",)

    cluster.join("b")
    assert_ridge(cluster.client.wait(waiting), cluster.rows("ab"))


def test_naming_every_shard_leaves_nothing_to_warn_of(cluster):
    assert fit_of(cluster.run(ridge(only=("b", "a", "a")))).warnings == ()


def test_a_name_that_is_no_shard_is_refused_at_once(cluster):
    with pytest.raises(InputError, match="no shard 'c'; it has 'a', 'b'"):
        cluster.client.submit(ridge(only=("a", "c")))


def test_the_wait_for_a_site_has_a_deadline(standing):
    status = standing.serve(deadline=0.2).join("a").run(ridge()).status
    assert (status.state, status.exit_code) == ("failed", 1)
    assert "for 1 of 2 shard(s) to connect" in status.message


def test_a_site_is_added_by_coming_and_is_missed_until_it_is_retired(cluster):
    cluster.join("c")
    assert_ridge(cluster.run(ridge()), cluster.rows("abc"))
    with pytest.raises(InputError, match="stop that first"):
        cluster.client.retire("c")

    cluster.leave("c")
    assert [shard.state for shard in cluster.client.status().shards] == ["done", "done", "missing"]
    job = cluster.client.submit(ridge())
    assert cluster.until(job, "waiting").message == "waiting for shard c"
    assert cluster.client.retire("c") == 2
    ending = cluster.client.wait(job)
    assert_ridge(ending, cluster.rows("ab"))
    assert fit_of(ending).warnings == ()


def test_a_site_that_comes_in_the_middle_of_a_job_waits_for_the_next(cluster):
    cluster.sites["a"].hold_after(0)
    job = cluster.client.submit(ridge())
    cluster.sites["a"].until_held()
    cluster.join("c").sites["a"].release()
    assert_ridge(cluster.client.wait(job), cluster.rows("ab"))
    assert_ridge(cluster.run(ridge()), cluster.rows("abc"))


def test_every_model_says_so_while_a_newcomer_stands_in_for_a_site(cluster):
    cluster.leave("b")
    cluster.join("c")
    for _ in range(2):
        ending = cluster.run(ridge())
        assert_ridge(ending, cluster.rows("ac"))
        assert "without shard b" in fit_of(ending).warnings[0]
    assert cluster.client.retire("b") == 2
    assert fit_of(cluster.run(ridge())).warnings == ()


@pytest.mark.parametrize(("shards", "waits"), [(1, True), (2, False)])
def test_a_restart_remembers_an_added_site_unless_shards_is_changed(
    standing, tmp_path, shards, waits
):
    standing.serve(1, state_dir=tmp_path / "state").join("a", "b", "c").run(ridge())
    standing.leave("c")
    standing.stop()
    standing.serve(shards, state_dir=tmp_path / "state")
    eventually(lambda: standing.client.status().workers_connected == 2)
    standing.until(standing.client.submit(ridge()), "waiting" if waits else "converged")


def test_a_job_is_of_the_data_set_that_it_names(standing, tmp_path):
    other = Site(tmp_path / "other.csv", seed=1)
    cluster = standing.serve().join("a", recent=other).join("b")
    assert_ridge(cluster.run(ridge(dataset="recent", only=("a",))), [other.rows])
    for name, cause in (("recent", "not at 'b'; .*--only a"), ("old", "--dataset may be 'recent'")):
        with pytest.raises(InputError, match=cause):
            cluster.run(ridge(dataset=name)).raise_failure()


def test_a_worker_left_from_the_master_of_one_job_does_not_drift_into_a_cluster(
    standing, services, tmp_path
):
    problem = Quadratic()
    master = services.master(problem.job(), 2, state_dir=tmp_path / "state")
    worker = services.worker(problem.shard("a"), "a", master.address)
    eventually(lambda: worker.activity.loaded)
    master.close()
    standing.address = str(master.address)
    standing.serve()
    with pytest.raises(InputError, match="left from another job"):
        worker.result()
    assert standing.client.status().shards == ()
