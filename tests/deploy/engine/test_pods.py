import json
import subprocess
from http.client import HTTPConnection

import pytest

import piag
from piag.cli.status import fetch_status
from piag_core.errors import PiagError
from piag_core.wire.options import DialOptions
from tests.deploy.engine.containers import address, docker, inspect
from tests.deploy.engine.jobs import (
    EDITED_JOB,
    OPTIMUM,
    RIDGE,
    assert_at_the_ridge_optimum,
    demo_objective,
)
from tests.deploy.engine.pods import Cluster
from tests.deploy.engine.watching import Prometheus, converged, eventually, status_when
from tests.deploy.sources import (
    MANIFESTS,
    SECURE_MANIFESTS,
    TLS_ON,
    WORKLOADS,
    container_of,
    kustomize,
)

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


def fetch(master, name, folder):
    """A model from the master's volume."""
    (folder / name).write_text(docker("exec", master, "cat", f"/var/lib/piag/{name}") + "\n")
    return folder / name


def submit_in_the_pod(master, folder):
    """The id of a second job, which has left the job file's model alone."""
    result = docker("exec", master, "piag", "submit", f"--l2={RIDGE}", "--json")
    assert_at_the_ridge_optimum(piag.load_model(fetch(master, "submitted.json", folder)))
    assert demo_objective(fetch(master, "model.json", folder)) == OPTIMUM
    return json.loads(result)["id"]


def assert_a_worker_cannot_submit(master, security, advice):
    watcher = piag.connect(address(master, 50051), **security)
    with pytest.raises(piag.InputError, match=f"operator's token; {advice}"):
        piag.LogisticRegression(l2=RIDGE).fit(watcher.data())


def test_the_pods_complete_the_job_though_the_workers_start_first_and_then_an_edited_one(tmp_path):
    with Cluster(tmp_path, MANIFESTS, secrets={}) as cluster:
        workers = start_workers(cluster)
        prometheus = cluster.start("prometheus")
        eventually("a worker's start", lambda: probe(workers[0], "worker", "startupProbe") == 200)
        assert probe(workers[0], "worker", "livenessProbe") == 200
        assert probe(workers[0], "worker", "readinessProbe") == 503

        master = cluster.start("master")
        status_when(master, converged)

        assert demo_objective(fetch(master, "model.json", tmp_path)) == OPTIMUM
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

        submitted = submit_in_the_pod(master, tmp_path)
        cluster.edit("job", EDITED_JOB)
        status_when(master, converged, after=submitted)
        model = piag.load_model(fetch(master, "model.json", tmp_path))
        assert_at_the_ridge_optimum(model, tmp_path / "master-0-job" / "fewer.svm")
        jobs = json.loads(docker("exec", master, "piag", "jobs", "--json"))
        assert [job["state"] for job in jobs] == ["converged"] * 3


def test_the_kustomization_puts_the_same_pods_behind_tls_and_a_token(
    credentials, security, tmp_path
):
    secrets = {"credentials": {path.name: path.read_text() for path in credentials.iterdir()}}
    with Cluster(tmp_path, kustomize(TLS_ON), secrets) as cluster:
        master = cluster.start("master")
        workers = start_workers(cluster)

        assert status_when(master, converged, **security).objective == OPTIMUM
        assert "converged" in docker("exec", master, "piag", "status")
        assert docker("exec", workers[0], "ls", "/credentials").split() == ["ca.crt", "token"]
        with pytest.raises(PiagError, match="refused"):
            fetch_status(DialOptions(master=address(master, 50051), tls_ca=security["tls_ca"]))

        assert submit_in_the_pod(master, tmp_path) in docker("exec", master, "piag", "jobs")
        assert_a_worker_cannot_submit(master, security, "give it with")


@pytest.mark.parametrize("name", ["master", "worker"])
def test_without_the_secret_a_secured_pod_exits_and_does_not_go_plain(tmp_path, name):
    with Cluster(tmp_path, MANIFESTS + SECURE_MANIFESTS, secrets={}) as cluster:
        pod = cluster.start(name)
        eventually("its exit", lambda: not inspect(pod)["State"]["Running"])
        assert inspect(pod)["State"]["ExitCode"] == 2
        assert "cannot read the file named by" in docker("logs", pod, stderr=subprocess.STDOUT)


def test_with_a_secret_that_has_no_operators_token_the_master_has_its_job_and_takes_no_other(
    credentials, security, tmp_path
):
    keys = ("ca.crt", "tls.crt", "tls.key", "token")
    secrets = {"credentials": {key: (credentials / key).read_text() for key in keys}}
    with Cluster(tmp_path, MANIFESTS + SECURE_MANIFESTS, secrets) as cluster:
        master = cluster.start("master")
        cluster.start("worker")

        waiting = status_when(master, lambda status: status.workers_connected == 1, **security)
        assert waiting.job_id in docker("exec", master, "piag", "status")
        assert_a_worker_cannot_submit(master, security, "start the master with one")
