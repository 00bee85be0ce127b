"""The gRPC server. It has an event loop on a thread of its own, so it answers during any step."""

import asyncio
import socket
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from master_service.gate import Gate, TokenGate
from master_service.streams import WorkerStreams
from piag_core.errors import PiagError
from piag_core.wire import channels
from piag_core.wire.address import Address
from piag_core.wire.options import ListenOptions
from piag_core.wire.protocol import WORKER_SERVICE

_GRACE_SECONDS = 2
"""For the last messages to leave. It is used up only if a peer does not answer."""

# grpc.aio has one poller for the process, and several loops would race for its events.
_loop: asyncio.AbstractEventLoop | None = None
_loop_lock = threading.Lock()


class OperatorServices(Protocol):
    def add_to(self, server: grpc.aio.Server) -> Sequence[str]:
        """Register the services, and return their names."""


@contextmanager
def serve(
    options: ListenOptions,
    workers: WorkerStreams,
    operators: OperatorServices,
    refusals: Counter[str],
    gate: Gate | None = None,
) -> Iterator[Address]:
    """Listen, and yield the address, with the real port if `options` says 0.

    Without a `gate` of its own, every call needs the token of `options`, if there is one.
    """
    tokens = channels.token_metadata(options)
    gates = [gate] if gate else [TokenGate(value, refusals) for _, value in tokens]
    loop = _event_loop()
    starting = _start(options, workers, operators, gates)
    server, address = asyncio.run_coroutine_threadsafe(starting, loop).result()
    try:
        yield address
    finally:
        asyncio.run_coroutine_threadsafe(server.stop(_GRACE_SECONDS), loop).result()


def _event_loop() -> asyncio.AbstractEventLoop:
    global _loop
    with _loop_lock:
        if _loop is None:
            _loop = asyncio.new_event_loop()
            threading.Thread(target=_run_forever, args=(_loop,), name="grpc", daemon=True).start()
        return _loop


def _run_forever(loop: asyncio.AbstractEventLoop) -> None:
    asyncio.set_event_loop(loop)
    # The poller is torn down when the last server is collected, on any thread and under the
    # loop's feet. This server is never started and never collected.
    _anchor = grpc.aio.server()
    loop.run_forever()


async def _start(
    options: ListenOptions,
    workers: WorkerStreams,
    operators: OperatorServices,
    gates: Sequence[Gate],
) -> tuple[grpc.aio.Server, Address]:
    credentials = channels.server_credentials(options)
    server = grpc.aio.server(
        handlers=[workers.handler()],
        interceptors=gates,
        options=channels.server_settings(options, workers.shards),
    )
    own = (WORKER_SERVICE, *operators.add_to(server))
    checks = health.aio.HealthServicer()
    for service in own:
        await checks.set(service, health_pb2.HealthCheckResponse.SERVING)
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    services = (*own, health.SERVICE_NAME, reflection.SERVICE_NAME)
    reflection.enable_server_reflection(services, server)
    address = _bind(server, options.address, credentials)
    await server.start()
    return server, address


def _bind(
    server: grpc.aio.Server, address: Address, credentials: grpc.ServerCredentials | None
) -> Address:
    # gRPC is content with any one of a name's addresses, so two masters could share "localhost".
    if address.host.lower() == "localhost":
        address = Address("127.0.0.1", address.port)
    try:
        if credentials is None:
            return Address(address.host, server.add_insecure_port(str(address)))
        return Address(address.host, server.add_secure_port(str(address), credentials))
    except RuntimeError as error:
        raise PiagError(
            f"cannot listen on {address}: {_obstacle(address)}; choose another --listen"
        ) from error


def _obstacle(address: Address) -> str:
    """Why the address cannot be bound, which gRPC does not say."""
    try:
        with socket.socket(socket.AF_INET6 if ":" in address.host else socket.AF_INET) as trial:
            trial.bind(address)
    except OSError as error:
        return str(error.strerror)
    return "gRPC refused the address"
