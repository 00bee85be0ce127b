"""A service's plain HTTP port: /metrics for Prometheus, /healthz and /readyz for probes."""

import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.registry import Collector

from piag_core.errors import PiagError
from piag_core.wire.address import Address
from piag_core.wire.options import MetricsOptions

_EVERY_ADDRESS = "::"


@contextmanager
def serve_metrics(
    options: MetricsOptions, collector: Collector, is_ready: Callable[[], bool]
) -> Iterator[None]:
    # A registry of its own lets several services share a process.
    registry = CollectorRegistry()
    registry.register(collector)
    ProcessCollector(namespace="piag", registry=registry)
    address = Address(options.metrics_host.strip("[]"), options.metrics_port)
    try:
        server = _Server(address, registry, is_ready)
    except OSError as error:
        raise PiagError(
            f"cannot serve metrics on {address}: {error.strerror}; choose another --metrics-port"
        ) from error
    threading.Thread(target=server.serve_forever, args=(0.1,), name="metrics", daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(
        self, address: Address, registry: CollectorRegistry, is_ready: Callable[[], bool]
    ) -> None:
        if address.host == _EVERY_ADDRESS and not socket.has_dualstack_ipv6():
            address = address._replace(host="0.0.0.0")
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        self.registry = registry
        self.is_ready = is_ready
        super().__init__(address, _Handler)

    def server_bind(self) -> None:
        if self.server_address[0] == _EVERY_ADDRESS:
            # Whether it takes IPv4 too is otherwise a setting of the machine.
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
        super().server_bind()


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:
            return  # A probe that hangs up early is not worth a traceback.

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path == "/metrics":
            self._reply(HTTPStatus.OK, generate_latest(self.server.registry))
        elif path == "/healthz" or (path == "/readyz" and self.server.is_ready()):
            self._reply(HTTPStatus.OK, b"ok\n")
        elif path == "/readyz":
            self._reply(HTTPStatus.SERVICE_UNAVAILABLE, b"not ready\n")
        else:
            self._reply(HTTPStatus.NOT_FOUND, b"try /metrics, /healthz or /readyz\n")

    def log_message(self, format: str, *args: object) -> None:
        """Scrapes and probes come every few seconds, and would drown the log."""

    def _reply(self, status: HTTPStatus, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
