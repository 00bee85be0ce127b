"""Waiting for a condition, and the ports and pages that tests wait on."""

import socket
import time
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

PATIENCE = 120
"""Seconds. Only a hang gets near it, even with kernels to compile on a busy machine."""


def eventually(condition):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def get(port, path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{port}{path}", timeout=PATIENCE) as response:
        return response.read().decode()


def scrape(port):
    """Each sample's value, by its name followed by the values of its labels."""
    families = text_string_to_metric_families(get(port, "/metrics"))
    samples = (sample for family in families for sample in family.samples)
    return {" ".join([s.name, *s.labels.values()]): s.value for s in samples}
