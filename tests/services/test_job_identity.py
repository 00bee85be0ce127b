"""A worker follows its job through restarts of the master, and into no other job."""

import shutil
from dataclasses import replace

import pytest

from master_service.checkpoints import CheckpointStore, read_checkpoint
from master_service.master import Master
from master_service.options import RecoveryOptions
from piag_core.custom import CustomJob
from piag_core.errors import InputError
from piag_core.job.spec import JobSpec
from piag_core.optim.penalties.options import PenaltyOptions
from piag_core.wire.options import ListenOptions
from tests.services.quadratic import Quadratic
from tests.services.waiting import eventually, free_port


@pytest.fixture
def problem():
    return Quadratic(1)


@pytest.fixture
def listen():
    return {"listen": f"127.0.0.1:{free_port()}"}


@pytest.fixture
def orphan(services, problem, listen):
    """Makes a worker whose master has gone without a word, before any checkpoint."""

    def orphan(state_dir, **run):
        with Master(problem.job(), 1, ListenOptions(**listen), RecoveryOptions(state_dir)) as first:
            worker = services.worker(problem.shard("a"), "a", first.address, **run)
            eventually(lambda: worker.activity.loaded)
        return worker

    return orphan


def other_job(problem):
    return CustomJob(problem.problem, JobSpec(penalty=PenaltyOptions(l1=0.1)))


@pytest.mark.parametrize(("before", "after"), [(None, None), ("one", "one"), ("one", None)])
def test_a_restarted_master_keeps_its_workers(
    services, problem, listen, orphan, tmp_path, before, after
):
    worker = orphan(before and tmp_path / before)
    state_dir = after and tmp_path / after
    master = services.master(problem.job(tol=1e-8), 1, listen=listen, state_dir=state_dir)
    assert worker.result() is None
    assert master.result().outcome.status == "converged"


@pytest.mark.parametrize(
    ("before", "after", "job"),
    [
        (None, None, other_job),
        ("one", "one", other_job),
        ("one", "two", Quadratic.job),
        (None, None, lambda _: Quadratic(1, seed=1).job()),
    ],
)
def test_another_job_refuses_them(services, problem, listen, orphan, tmp_path, before, after, job):
    worker = orphan(before and tmp_path / before)
    master = services.master(job(problem), 1, listen=listen, state_dir=after and tmp_path / after)
    with pytest.raises(InputError, match="left from another job"):
        worker.result()
    assert master.status().shards == ()


def test_a_worker_that_keeps_serving_joins_another_job(services, problem, listen, orphan):
    orphan(None, keep_serving=True)
    master = services.master(other_job(problem), 1, listen=listen)
    assert master.result().outcome.status == "converged"


def test_a_checkpoint_carries_the_id_to_another_folder(services, problem, listen, tmp_path):
    first = services.master(problem.endless_job(), 1, listen=listen, state_dir=tmp_path / "one")
    worker = services.worker(problem.shard("a"), "a", first.address)
    eventually(lambda: first.status().objective)
    first.close()
    newest = max((tmp_path / "one").glob("checkpoint-*.json"))
    (tmp_path / "two").mkdir()
    shutil.copy(newest, tmp_path / "two")
    services.master(problem.job(max_steps=10**9), 1, listen=listen, state_dir=tmp_path / "two")
    assert worker.result() is None

    store = CheckpointStore(tmp_path / "three")
    services.callback(store.close)
    nameless = replace(read_checkpoint(newest), job_id="")
    assert store.identify(nameless, "").id == store.identify(nameless, "").id != ""
