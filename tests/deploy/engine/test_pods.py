from http.client import HTTPConnection

import pytest

from piag.cli.status import fetch_status
from piag_core.errors import PiagError
from piag_core.wire.options import DialOptions
from tests.deploy.engine.containers import address, docker
from tests.deploy.engine.pods import Cluster
from tests.deploy.engine.watching import (
    OPTIMUM,
    Prometheus,
    converged,
    demo_objective,
    eventually,
    status_when,
)
from tests.deploy.sources import MANIFESTS, SECURE_MANIFESTS, WORKLOADS, container_of

pytestmark = pytest.mark.deploy


def probe(container, name, kind):
    """The HTTP status that a kubelet would get."""
    request = container_of(name)[kind]["httpGet"]
    (port,) = (p for p in container_of(name)["ports"] if p["name"] == request["port"])
    connection = HTTPConnection(address(container, port["containerPort"]), timeout=30)
    connection.request("GET", request["path"])
    return connection.getresponse().status


def start_workers(cluster):
    """As the manifest has them, but for a shorter --delay."""
    ordinals = range(WORKLOADS["worker"]["spec"]["replicas"])
    return [cluster.start("worker", each, [f"--delay=0.0{each}5"]) for each in ordinals]


def test_the_pods_complete_the_job_though_the_workers_start_first(tmp_path):
    with Cluster(tmp_path, MANIFESTS, secrets={}) as cluster:
        workers = start_workers(cluster)
        prometheus = cluster.start("prometheus")
        eventually("a worker's start", lambda: probe(workers[0], "worker", "startupProbe") == 200)
        assert probe(workers[0], "worker", "livenessProbe") == 200
        assert probe(workers[0], "worker", "readinessProbe") == 503

        master = cluster.start("master")
        status_when(master, converged)

        model = tmp_path / "model.json"
        model.write_text(docker("exec", master, "cat", "/var/lib/piag/model.json") + "\n")
        assert demo_objective(model) == OPTIMUM
        for name, container in {"master": master, "worker": workers[0]}.items():
            assert probe(container, name, "readinessProbe") == 200
            assert probe(container, name, "livenessProbe") == 200
        for measured in ("piag_worker_rows", "piag_shard_rows"):
            eventually(
                measured,
                lambda query=measured: (
                    Prometheus(prometheus).labels("shard", query)
                    == ["worker-0", "worker-1", "worker-2"]
                ),
            )
        assert probe(prometheus, "prometheus", "readinessProbe") == 200


def test_the_secure_manifests_put_the_same_pods_behind_tls_and_a_token(
    credentials, security, tmp_path
):
    secrets = {"credentials": {path.name: path.read_text() for path in credentials.iterdir()}}
    with Cluster(tmp_path, MANIFESTS + SECURE_MANIFESTS, secrets) as cluster:
        master = cluster.start("master")
        workers = start_workers(cluster)

        assert status_when(master, converged, **security).objective == OPTIMUM
        assert "converged" in docker("exec", master, "piag", "status")
        assert docker("exec", workers[0], "ls", "/credentials").split() == ["ca.crt", "token"]
        with pytest.raises(PiagError, match="refused"):
            fetch_status(DialOptions(master=address(master, 50051), tls_ca=security["tls_ca"]))
