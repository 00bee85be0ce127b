"""A worker's patience is renewed by work done, and not by a join."""

from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from piag_core.data.options import ReadOptions
from piag_core.errors import PiagError
from piag_core.optim.exchange import Request
from piag_core.wire.handshake import write_describe
from piag_core.wire.records import write_record
from piag_core.wire.steps import write_request
from piag_core.wire.v1.worker_pb2 import JoinResponse
from tests.services.quadratic import Quadratic
from tests.services.waiting import eventually

DEADLINE = 0.5


def worker_of_a_master_that_hangs_up(services, requests):
    problem = Quadratic(1)
    script = [JoinResponse() for _ in range(2 + requests)]
    write_describe(ReadOptions(), "real", script[0].describe)
    described = {"a": problem.shard("a").describe(ReadOptions(), "real")}
    write_record(problem.job().plan(described), script[1].plan)
    for message in script[2:]:
        write_request(Request(0, 0, problem.problem.start), message.evaluate)

    def join(messages, context):
        for _, message in zip(messages, script, strict=False):
            yield message.SerializeToString()
        context.abort(grpc.StatusCode.UNAVAILABLE, "hung up")

    methods = {"Join": grpc.stream_stream_rpc_method_handler(join)}
    handler = grpc.method_handlers_generic_handler("piag.v1.WorkerService", methods)
    server = grpc.server(ThreadPoolExecutor(1), [handler])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    services.callback(server.stop, None)
    return services.worker(problem.shard("a"), "a", f"127.0.0.1:{port}", deadline=DEADLINE)


@pytest.mark.parametrize("requests", [0, 1])
def test_joins_that_lead_nowhere_back_off_and_use_up_the_deadline(services, requests):
    worker = worker_of_a_master_that_hangs_up(services, requests)
    with pytest.raises(PiagError, match=r"\(--deadline\): hung up"):
        worker.result()
    assert worker.activity.connections <= 6


def test_a_report_that_is_taken_renews_the_deadline(services):
    worker = worker_of_a_master_that_hangs_up(services, requests=2)
    eventually(lambda: worker.activity.connections > 25 or worker.done())
    assert not worker.done()
