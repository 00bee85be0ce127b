"""Connections that make no call take neither the master's files nor, for long, a worker's place."""

import resource
import socket
from contextlib import ExitStack, contextmanager, suppress

import pytest

from piag_core.model import load_model
from tests.services.processes import QUADRATIC, status_when
from tests.services.quadratic import Gated, Quadratic
from tests.services.waiting import PATIENCE, eventually, free_port

OPEN_FILES = 128
HTTP2_OPENING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])
SETTINGS_ACK = bytes([0, 0, 0, 4, 1, 0, 0, 0, 0])


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def master(piag, port):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (OPEN_FILES, limits[1]))
    try:
        master = piag(
            *("master", "--shards", 3, "--listen", f"127.0.0.1:{port}", *QUADRATIC),
            *("--state-dir", "state", "--keepalive", 1),
        )
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    status_when(f"127.0.0.1:{port}", bool)
    return master


@contextmanager
def crowd(port, opening):
    with ExitStack() as stack:
        for _ in range(2 * OPEN_FILES):
            stranger = stack.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE))
            with suppress(ConnectionError):
                stranger.sendall(opening)
                stranger.recv(1)  # The master has taken the connection, or closed it.
        yield


def test_a_crowd_leaves_the_master_the_files_for_its_model(services, master, port, tmp_path):
    problem, gate = Quadratic(3), services.gate()
    shards = {name: Gated(problem.shard(name), gate) for name in problem.names}
    for name, shard in shards.items():
        services.worker(shard, name, f"127.0.0.1:{port}")
    eventually(lambda: shards["a"].requests)
    with crowd(port, HTTP2_OPENING):
        gate.set()
        master.ends_with(0)
    problem.assert_solved(load_model(tmp_path / "model.json").fit)


@pytest.mark.parametrize("opening", [b"", HTTP2_OPENING + SETTINGS_ACK], ids=["mute", "no call"])
def test_workers_get_in_although_a_crowd_came_first_and_stays(services, master, port, opening):
    with crowd(port, opening):
        services.workers(Quadratic(3), f"127.0.0.1:{port}")
        eventually(lambda: "converged" in master.output)
    master.ends_with(0)
