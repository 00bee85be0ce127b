"""A worker says why it cannot go on, and that ends the job only if no other worker could."""

import grpc
import pytest

from piag_core.errors import InputError, PiagError
from piag_core.wire.v1.worker_pb2 import Failure, JoinRequest
from tests.services.quadratic import Gated, Quadratic
from tests.services.waiting import eventually

STAGES = ["describe", "prepare", "evaluate"]


@pytest.fixture
def problem():
    return Quadratic()


def failing(shard, stage, error):
    def fail(*_):
        raise error

    setattr(shard, stage, fail)
    return shard


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize(
    ("error", "cause", "code"),
    [
        (InputError("the cell 'secret'"), "the cell 'secret'", 2),
        (PiagError("the disk broke"), "the disk broke", 1),
        (MemoryError(), "the worker ran out of memory", 1),
    ],
)
def test_the_job_ends_with_the_cause_and_other_sites_learn_only_the_shard(
    services, problem, stage, error, cause, code
):
    master = services.master(problem.job(), 2)
    bystander = services.worker(problem.shard("a"), "a", master.address)
    culprit = services.worker(failing(problem.shard("b"), stage, error), "b", master.address)
    for service, words in ((master, f"^shard b: {cause}"), (culprit, f"^{cause}")):
        with pytest.raises(PiagError, match=words) as raised:
            service.result()
        assert raised.value.exit_code == code
    assert master.status().state == "failed"
    with pytest.raises(PiagError, match="shard b failed") as raised:
        bystander.result()
    assert cause not in str(raised.value)


def running_job(services, problem, gate):
    master = services.master(problem.job(), 2)
    services.worker(problem.shard("a"), "a", master.address)
    held = Gated(problem.shard("b"), gate)
    good = services.worker(held, "b", master.address)
    eventually(lambda: held.requests)
    return master, good


@pytest.mark.parametrize("stage", STAGES)
def test_a_second_worker_that_fails_leaves_the_job_to_the_first(services, problem, stage):
    gate = services.gate()
    master, _ = running_job(services, problem, gate)
    stray = failing(problem.shard("b"), stage, InputError("a bad line"))
    with pytest.raises(InputError, match="a bad line"):
        services.worker(stray, "b", master.address).result()
    gate.set()
    problem.assert_solved(master.result())


@pytest.mark.parametrize("stage", ["describe", "prepare"])
def test_a_job_that_waits_for_known_data_outlasts_a_stray_which_stays(
    services, problem, stage, caplog
):
    master, good = running_job(services, problem, services.gate())
    good.stop()
    eventually(lambda: master.status().state == "waiting")
    shard = failing(problem.shard("b"), stage, InputError("a bad line"))
    stray = services.worker(shard, "b", master.address, keep_serving=True)
    eventually(lambda: "failed: a bad line" in caplog.text and not stray.activity.connected)
    services.worker(problem.shard("b"), "b", master.address)
    problem.assert_solved(master.result())
    assert not stray.done()


def test_a_flood_of_text_is_cut_and_an_unknown_kind_is_a_plain_failure(services, problem):
    master = services.master(problem.job(), 2)
    stream = services.stream(master.address)
    stream.hello("b")
    stream.send(JoinRequest(failure=Failure(kind=99, message="x" * 10**6)))
    with pytest.raises(PiagError, match=r"^shard b: x{2000}$") as raised:
        master.result()
    assert raised.value.exit_code == 1


def test_a_failure_that_answers_nothing_is_refused(services, problem):
    stream = services.stream(services.master(problem.job(), 2).address)
    stream.hello("b")
    stream.send(stream.description(problem.shard("b")))
    stream.send(JoinRequest(failure=Failure(message="unasked")))
    assert stream.refusal()[0] == grpc.StatusCode.INVALID_ARGUMENT
