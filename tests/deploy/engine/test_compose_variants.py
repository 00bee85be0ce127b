"""The documented changes to the demo, and its recovery from crashes."""

import json
import shutil

import pytest

import piag
from piag.cli.status import fetch_status
from piag_core.errors import PiagError
from piag_core.wire.options import DialOptions
from tests.deploy.engine.containers import QUICK, SITES, Compose, address, docker, inspect
from tests.deploy.engine.watching import (
    OPTIMUM,
    Prometheus,
    converged,
    demo_objective,
    eventually,
    status_when,
)
from tests.deploy.sources import panels

pytestmark = pytest.mark.deploy

SCALE = "docker/compose.scale.yml"
SECURE = "docker/compose.secure.yml"
OWN_JOB = """
label = "type"
l1 = 1e-3
l2 = 1e-4
method = "lbfgs"
hessians = true

[worker]
data = ["{data}"]
"""


def test_under_tls_the_job_outlives_a_killed_worker_and_a_killed_master(
    credentials, security, tmp_path
):
    with Compose(QUICK, SECURE, CREDENTIALS=credentials).up() as compose:
        (master,), (worker,) = compose.containers("master"), compose.containers("us")
        prometheus = Prometheus(*compose.containers("prometheus"))
        (missing,) = next(p["targets"] for p in panels() if p["title"] == "Missing workers")
        status_when(master, lambda status: status.steps >= 60, **security)

        docker("kill", worker)
        waiting = status_when(master, lambda status: status.state == "waiting", **security)
        assert [shard.name for shard in waiting.shards if shard.state == "missing"] == ["us"]
        for naming in (missing["expr"], 'ALERTS{alertname="PiagWorkerMissing", shard!=""}'):
            eventually(naming, lambda query=naming: prometheus.labels("shard", query) == ["us"])
        docker("start", worker)
        status_when(master, lambda status: status.state == "running", **security)

        docker("kill", master)
        docker("start", master)
        status_when(master, converged, **security)

        compose("cp", "master:/var/lib/piag/model.json", tmp_path)
        assert demo_objective(tmp_path / "model.json") == OPTIMUM
        assert "continuing from the checkpoint" in compose("logs", "master")
        assert [inspect(each)["RestartCount"] for each in compose.containers(*SITES)] == [0] * 3


def test_the_secure_master_answers_only_over_tls_and_to_the_token(credentials, security):
    with Compose(SECURE, CREDENTIALS=credentials).up() as compose:
        (master,) = compose.containers("master")
        status_when(master, lambda status: status.workers_connected == 3, **security)
        assert json.loads(compose("exec", "-T", "master", "piag", "status", "--json"))["shards"]

        published = address(master, 50051)
        with pytest.raises(PiagError, match="no master at"):
            fetch_status(DialOptions(master=published, token_file=security["token_file"]))
        with pytest.raises(PiagError, match="refused"):
            fetch_status(DialOptions(master=published, tls_ca=security["tls_ca"]))
        token = security["token_file"].read_text().strip()
        assert token not in compose("logs") + docker("inspect", *compose.containers())


def test_sigterm_ends_a_running_job_without_the_need_for_a_kill():
    with Compose().up() as compose:
        (master,) = compose.containers("master")
        status_when(master, lambda status: status.objective is not None)
        compose("stop")

        codes = [inspect(*compose.containers(s))["State"]["ExitCode"] for s in ("master", *SITES)]
        assert codes == [3, 0, 0, 0]


@pytest.mark.parametrize(
    ("data", "overrides", "shards"),
    [
        ("spambase.csv", [], sorted(SITES)),
        ("file:///job/spambase.csv", [SCALE, SECURE], ["part-0", "part-1"]),
    ],
    ids=["three sites", "two replicas under TLS"],
)
def test_a_job_of_ones_own_is_a_folder(
    spambase, credentials, security, tmp_path, data, overrides, shards
):
    job = tmp_path / "job"
    job.mkdir()
    shutil.copy(spambase.with_suffix(".csv"), job)
    (job / "job.toml").write_text(OWN_JOB.format(data=data))

    with Compose(*overrides, JOB=job, WORKERS=2, CREDENTIALS=credentials).up() as compose:
        (master,) = compose.containers("master")
        status = status_when(master, converged, **security if SECURE in overrides else {})
        compose("cp", "master:/var/lib/piag/model.json", tmp_path)
        prometheus = Prometheus(*compose.containers("prometheus"))
        undelayed = "piag_worker_held_seconds_total == 0 and piag_worker_evaluations_total > 0"
        eventually("undelayed workers", lambda: prometheus.labels("shard", undelayed) == shards)

    assert [shard.name for shard in status.shards] == shards
    assert status.objective == OPTIMUM
    assert piag.load_model(tmp_path / "model.json").fit.outcome.method == "lbfgs"
