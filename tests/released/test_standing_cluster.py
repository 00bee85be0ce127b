"""`piag serve` takes over a release's workers, operators and --state-dir."""

import json

import pytest

from tests.released.cluster import Cluster
from tests.released.optima import CLOSE, assert_optimal, logistic_optimum
from tests.released.samples import ROWS
from tests.released.versions import TODAY
from tests.services.processes import status_when
from tests.services.waiting import eventually, free_port

pytestmark = pytest.mark.released

L1, L2 = 0.01, 0.001
PENALTY = ("--l1", L1, "--l2", L2)


class Standing:
    """Today's `piag serve` for two shards, which are the parts of one file."""

    def __init__(self, piag, data):
        self._piag, self._data, self.address = piag, data, f"127.0.0.1:{free_port()}"

    def serve(self, *flags):
        master = self._piag(TODAY, "serve", "--shards", 2, "--listen", self.address, *flags)
        status_when(self.address, bool)
        return master

    def worker(self, version, part, *flags):
        shard = ("--part", f"{part}/2", "--shard", f"site{part}", "--threads", 1)
        return self.call("worker", self._data, *shard, *flags, version=version)

    def call(self, command, *arguments, version=TODAY):
        return self._piag(version, command, "--master", self.address, *arguments)

    def submit(self, *job):
        return self.call("submit", "--json", *job)


@pytest.fixture
def standing(piag, samples):
    return Standing(piag, samples / "binary.csv")


@pytest.mark.parametrize("other", ["release", "today"])
def test_a_released_worker_serves_one_job_and_leaves(standing, release, other):
    standing.serve()
    old = standing.worker(release, 0)
    second = standing.worker(release if other == "release" else TODAY, 1)
    assert_optimal(standing.submit(*PENALTY).result(), logistic_optimum(L1, L2))
    old.ends_with(0)
    if other == "today":
        standing.worker(release, 0)
        assert_optimal(standing.submit("--l2", 0.1).result(), logistic_optimum(0, 0.1))
        assert second.poll() is None


@pytest.mark.parametrize("other", ["release", "today"])
def test_a_released_worker_that_keeps_serving_serves_job_after_job(standing, release, other):
    standing.serve()
    versions = [release, release if other == "release" else TODAY]
    workers = [standing.worker(each, n, "--keep-serving") for n, each in enumerate(versions)]
    assert_optimal(standing.submit(*PENALTY).result(), logistic_optimum(L1, L2))
    assert "cannot score" in standing.call("score", "model.json").ends_with(1).log
    assert "'test' is not at" in standing.submit("--dataset", "test").ends_with(2).log
    assert "'age'" in standing.submit("--lower", "age=0").ends_with(2).log
    chosen = standing.submit("--l2", L2, "--path", 3, "--cv", 3).result()
    assert_optimal(chosen, logistic_optimum(chosen["l1"], L2))
    assert [worker.poll() for worker in workers] == [None, None]


def test_released_workers_wait_for_a_master_that_is_restarted_in_a_job(standing, release):
    master = standing.serve("--state-dir", "state")
    workers = [standing.worker(release, part, "--delay", 0.1) for part in range(2)]
    job = standing.submit(*PENALTY, "--no-hessians", "--tol", 1e-9)
    status_when(standing.address, lambda status: status.objective)
    master.terminate()
    master.ends_with(0)
    master = standing.serve("--state-dir", "state")
    assert_optimal(job.result(), logistic_optimum(L1, L2))
    assert "continuing from the checkpoint" in master.log
    for worker in workers:
        worker.ends_with(0)


def test_the_released_status_awaits_and_fetches_a_job(standing, release, tmp_path):
    standing.serve()
    assert standing.call("status", "--json", version=release).result()["state"] == "waiting"
    waiting = standing.call("status", "--wait", "--json", "--save-model=got.json", version=release)
    for part in range(2):
        standing.worker(TODAY, part)
    result, status = standing.submit(*PENALTY).result(), waiting.result()
    assert (status["state"], status["objective"]) == ("converged", result["objective"])
    assert sum(shard["rows"] for shard in status["shards"]) == ROWS
    fetched = json.loads((tmp_path / "got.json").read_text())["content"]
    assert fetched["outcome"]["objective"] == result["objective"]

    standing.submit("--label", "price").ends_with(2)
    assert "price" in standing.call("status", "--wait", version=release).ends_with(1).output


def test_a_released_master_is_named_as_the_reason_that_no_job_is_taken(standing, piag, release):
    piag(release, "master", "--shards", 2, "--listen", standing.address)
    status_when(standing.address, bool)
    for command in (("submit",), ("jobs",), ("cancel", 1), ("retire", "site0")):
        assert "start `piag serve`" in standing.call(*command).ends_with(2).log


@pytest.mark.parametrize("limit", [(), ("--max-steps", 2)], ids=["ended", "unfinished"])
def test_a_job_file_goes_on_from_the_state_of_a_released_master(
    standing, piag, release, samples, tmp_path, limit
):
    (tmp_path / "job.toml").write_text(f'l1 = {L1}\nl2 = {L2}\n[master]\nstate-dir = "state"\n')
    job = ("--config", "job.toml", *limit)
    before = Cluster(piag, release, [release] * 2, samples / "binary.csv", job)
    steps = before.master.result(3 if limit else 0)["steps"]
    (tmp_path / "model.json").unlink()

    master = standing.serve("--config", "job.toml", "--job-file", "job.toml")
    standing.worker(release, 0)
    standing.worker(TODAY, 1)
    status = standing.call("status", "--wait", "--json").result()
    assert status["objective"] == pytest.approx(logistic_optimum(L1, L2), rel=CLOSE)
    assert f"checkpoint at step {steps}\n" in master.log
    assert not (tmp_path / "state" / "previous").exists()
    eventually((tmp_path / "model.json").exists)
