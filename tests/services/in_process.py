"""Real masters and workers, over real gRPC, on threads of the test's process."""

import threading
from concurrent.futures import Future
from contextlib import ExitStack
from queue import SimpleQueue

import grpc
import pytest

from master_service.master import Master
from master_service.options import RecoveryOptions
from piag_core.errors import PiagError
from piag_core.wire.channels import dial, token_metadata
from piag_core.wire.handshake import read_describe, read_plan
from piag_core.wire.options import DialOptions, ListenOptions, MetricsOptions
from piag_core.wire.protocol import PROTOCOL_VERSION
from piag_core.wire.records import write_record
from piag_core.wire.v1.worker_pb2 import Hello, JoinRequest, JoinResponse
from tests.services.waiting import PATIENCE
from worker_service.worker import Worker


class Running:
    """A master or a worker, and the outcome of its `run`."""

    def __init__(self, service, run):
        self._service, self._future = service, Future()
        threading.Thread(target=self._run, args=(run,), daemon=True).start()

    def _run(self, run):
        try:
            self._future.set_result(run())
        except BaseException as error:
            self._future.set_exception(error)

    def __getattr__(self, name):
        return getattr(self._service, name)

    def done(self):
        return self._future.done()

    def result(self):
        return self._future.result(PATIENCE)

    def join(self):
        error = self._future.exception(PATIENCE)
        assert error is None or isinstance(error, PiagError), error


class Services(ExitStack):
    """Starts services, and stops whatever still runs when the test ends."""

    def __init__(self):
        super().__init__()
        self._gates = []

    def master(
        self, job, shards, *, listen=None, metrics_port=0, out=None, observers=(), **recovery
    ):
        listen = ListenOptions(**{"listen": "127.0.0.1:0", **(listen or {})})
        master = Master(
            job, shards, listen, RecoveryOptions(**recovery), MetricsOptions(metrics_port)
        )
        stack = self.enter_context(ExitStack())
        stack.enter_context(master)
        running = Running(master, lambda: master.run(observers, out))
        stack.callback(running.join)
        stack.callback(master.interrupt)
        running.close = stack.close
        return running

    def worker(
        self, shard, name, address, *, dial=None, pace=None, settings="", outlet=None, **run
    ):
        master = DialOptions(master=str(address), **(dial or {}))
        worker = Worker(shard, name, master, pace, settings=settings, outlet=outlet)
        running = Running(worker, lambda: worker.run(**run))
        self.callback(running.join)
        self.callback(worker.stop)
        return running

    def workers(self, problem, address, **options):
        return [
            self.worker(problem.shard(name), name, address, **options) for name in problem.names
        ]

    def gate(self):
        """An event for a `Gated` shard. It is set when the test ends, before anything is joined."""
        self._gates.append(threading.Event())
        return self._gates[-1]

    def __exit__(self, *error):
        for gate in self._gates:
            gate.set()
        return super().__exit__(*error)

    def stream(self, address, **options):
        options = DialOptions(master=str(address), **options)
        stream = Stream(self.enter_context(dial(options)), token_metadata(options))
        self.callback(stream.close)
        return stream


class Stream:
    """A worker's stream, driven by hand so that it can break the protocol."""

    def __init__(self, channel, metadata):
        self._outbox = SimpleQueue()
        join = channel.stream_stream("/piag.v1.WorkerService/Join")
        self._call = join(iter(self._outbox.get, None), metadata=metadata, timeout=PATIENCE)

    def close(self):
        self._call.cancel()
        self._outbox.put(None)

    def send(self, message):
        self._outbox.put(message if isinstance(message, bytes) else message.SerializeToString())

    def receive(self):
        return JoinResponse.FromString(next(self._call))

    def hello(self, name, version=PROTOCOL_VERSION, instance="by-hand"):
        self.send(JoinRequest(hello=Hello(protocol_version=version, shard=name, instance=instance)))

    def description(self, shard):
        """The honest answer to the next message, not yet sent."""
        reply = JoinRequest()
        write_record(shard.describe(*read_describe(self.receive().describe)), reply.description)
        return reply

    def profile(self, shard):
        reply = JoinRequest()
        write_record(shard.prepare(read_plan(self.receive().plan)), reply.profile)
        return reply

    def refusal(self):
        """The status that ends the stream."""
        with pytest.raises(grpc.RpcError) as raised:
            list(self._call)
        return raised.value.code(), raised.value.details()
