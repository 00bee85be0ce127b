"""A peer that breaks the protocol is refused with a clear status, and the job goes on."""

import math
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest

from piag_core.data.options import ReadOptions
from piag_core.errors import PiagError
from piag_core.optim.exchange import Request
from piag_core.wire.handshake import write_describe
from piag_core.wire.records import write_record
from piag_core.wire.v1.array_pb2 import Vector
from piag_core.wire.v1.worker_pb2 import Evaluate, JoinRequest, JoinResponse, Report
from tests.services.quadratic import Gated, Quadratic

INVALID = grpc.StatusCode.INVALID_ARGUMENT


def dense(*values):
    return Vector(length=len(values), values=np.array(values, "<f8").tobytes())


def sparse(length, positions):
    values, positions = np.ones(len(positions), "<f8"), np.array(positions, "<u4")
    return Vector(length=length, values=values.tobytes(), positions=positions.tobytes())


@pytest.fixture
def problem():
    return Quadratic(2, dimension=3)


@pytest.fixture
def master(services, problem):
    """It has shard a. Whatever a test does as shard b, an honest b must then finish the job."""
    master = services.master(problem.job(), 2)
    services.worker(problem.shard("a"), "a", master.address)
    yield master
    services.worker(problem.shard("b"), "b", master.address)
    problem.assert_solved(master.result())


@pytest.fixture
def stream(services, master):
    return services.stream(master.address)


def first_request(stream, shard):
    stream.hello("b")
    stream.send(stream.description(shard))
    stream.send(stream.profile(shard))
    return stream.receive().evaluate


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"gradient": dense(1, 2)}, "has 2 entries, not 3"),
        ({"gradient": sparse(2**60, [0])}, "entries, not 3"),
        ({"gradient": sparse(3, [3])}, "out of range"),
        ({"gradient": sparse(3, [1, 1])}, "do not ascend"),
        ({"gradient": dense(1, math.nan, 3)}, "NaN"),
        ({"loss": math.nan}, "NaN"),
        ({"loss": math.inf}, "needs a gradient of zeros"),
        ({"step": 99}, "is of step 99"),
        ({"ticket": 99}, "never asked for"),
        ({"hessian": dense(*range(6))}, "not asked for"),
        ({"compute_seconds": math.nan}, "compute time"),
    ],
)
def test_a_bad_report_is_refused(stream, problem, fields, complaint):
    request = first_request(stream, problem.shard("b"))
    good = {"ticket": request.ticket, "step": request.step, "loss": 1, "gradient": dense(1, 2, 3)}
    stream.send(JoinRequest(report=Report(**good | fields)))
    code, details = stream.refusal()
    assert code == INVALID
    assert complaint in details


def test_a_duplicate_report_is_refused(stream, problem):
    shard = problem.shard("b")
    request = first_request(stream, shard)
    honest = shard.evaluate(Request(1, 0, problem.problem.start))
    report = Report(ticket=request.ticket, loss=honest.loss, gradient=dense(*honest.gradient))
    stream.send(JoinRequest(report=report))
    stream.send(JoinRequest(report=report))
    assert stream.refusal() == (
        INVALID,
        f"report {request.ticket} is a duplicate, or was never asked for",
    )


@pytest.mark.parametrize("name", ["", "../b", "b\nc", 'b"}', "=cmd()", "-b", "\x1b[2J", "b" * 64])
def test_an_odd_shard_name_is_refused(stream, name):
    stream.hello(name)
    code, details = stream.refusal()
    assert code == INVALID
    assert "a shard's name" in details


def test_an_unknown_protocol_version_is_refused(stream):
    stream.hello("b", version=2)
    code, details = stream.refusal()
    assert code == grpc.StatusCode.UNIMPLEMENTED
    assert "version 2" in details


@pytest.mark.parametrize("greeted", [False, True])
@pytest.mark.parametrize(
    "message", [b"\xff\xff\xff", b"", JoinRequest(report={}), JoinRequest(profile={})]
)
def test_garbage_and_messages_out_of_turn_are_refused(stream, message, greeted):
    if greeted:
        stream.hello("b")
    stream.send(message)
    assert stream.refusal()[0] == INVALID


def test_a_description_past_the_limits_is_refused(stream, problem):
    stream.hello("b")
    message = stream.description(problem.shard("b"))
    message.description.max_index = 10**12
    stream.send(message)
    assert stream.refusal() == (INVALID, "feature indices must lie between 0 and 100,000,000")


def test_a_profile_with_a_column_out_of_range_is_refused(stream, problem):
    stream.hello("b")
    stream.send(stream.description(problem.shard("b")))
    message = stream.profile(problem.shard("b"))
    message.profile.columns.values = np.array([0, 1, 3], "<u4").tobytes()
    stream.send(message)
    code, details = stream.refusal()
    assert code == INVALID
    assert "out of range" in details


def test_a_worker_that_reconnects_ends_its_own_old_stream(services, master, stream):
    stream.hello("b")
    stream.receive()
    services.stream(master.address).hello("b")
    assert stream.refusal()[0] == grpc.StatusCode.ABORTED


def test_a_worker_that_returns_with_other_columns_is_refused(services, master, stream, problem):
    shard = problem.shard("b")
    first_request(stream, shard)
    second = services.stream(master.address)
    second.hello("b", instance="another")
    second.send(second.description(shard))
    message = second.profile(shard)
    message.profile.weight *= 2
    second.send(message)
    assert second.refusal()[0] == grpc.StatusCode.FAILED_PRECONDITION


def test_a_point_that_has_overflowed_is_never_sent(services, problem):
    job, losses = problem.job(), []
    run = job.run

    def overflow_first(*arguments):
        losses.extend(report.loss for report in (yield [Request(0, 0, np.full(3, np.inf))]))
        return (yield from run(*arguments))

    job.run = overflow_first
    master = services.master(job, 2)
    services.workers(problem, master.address)
    problem.assert_solved(master.result())
    assert losses == [math.inf]


@pytest.mark.parametrize(
    ("request_", "complaint"),
    [
        (Evaluate(point=dense(1, 2)), "has 2 entries, not 3"),
        (Evaluate(point=sparse(3, [7])), "out of range"),
        (Evaluate(point=dense(1, 2, math.nan)), "NaN"),
        (Evaluate(point=dense(1, 2, 3), fold=0), "a fold that the plan lacks"),
        (Evaluate(point=dense(1, 2, 3), hessian=True), "forms no Hessian"),
    ],
)
def test_a_worker_refuses_a_bad_request_before_its_shard_sees_it(
    services, problem, request_, complaint
):
    shard = Gated(problem.shard("a"), services.gate())
    described = {name: problem.shard(name).describe(ReadOptions(), "real") for name in "ab"}
    script = [JoinResponse(), JoinResponse(), JoinResponse(evaluate=request_)]
    write_describe(ReadOptions(), "real", script[0].describe)
    write_record(problem.job().plan(described), script[1].plan)

    def join(messages, context):
        for _, message in zip(messages, script, strict=False):
            yield message.SerializeToString()

    methods = {"Join": grpc.stream_stream_rpc_method_handler(join)}
    handler = grpc.method_handlers_generic_handler("piag.v1.WorkerService", methods)
    server = grpc.server(ThreadPoolExecutor(1), [handler])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    services.callback(server.stop, None)
    with pytest.raises(PiagError, match=f"the master broke the protocol: .*{complaint}"):
        services.worker(shard, "a", f"127.0.0.1:{port}").result()
    assert shard.requests == 0
