"""The documented changes to the demo, and its recovery from crashes."""

import json
import shutil

import pytest

import piag
from piag.cli.status import fetch_status
from piag_core.errors import PiagError
from piag_core.wire.options import DialOptions
from tests.deploy.engine.containers import (
    QUICK,
    SCALE,
    SECURE,
    SITES,
    Compose,
    address,
    docker,
    inspect,
)
from tests.deploy.engine.jobs import (
    EDITED_JOB,
    OPTIMUM,
    RIDGE,
    assert_at_the_ridge_optimum,
    demo_objective,
)
from tests.deploy.engine.watching import Prometheus, converged, eventually, status_when
from tests.deploy.sources import query_of

pytestmark = pytest.mark.deploy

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
        missing = query_of("Missing workers")
        status_when(master, lambda status: status.steps >= 60, **security)

        docker("kill", worker)
        waiting = status_when(master, lambda status: status.state == "waiting", **security)
        assert [shard.name for shard in waiting.shards if shard.state == "missing"] == ["us"]
        for naming in (missing, 'ALERTS{alertname="PiagWorkerMissing", shard!=""}'):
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
        assert json.loads(compose.piag("status", "--json"))["shards"]

        published = address(master, 50051)
        with pytest.raises(PiagError, match="no master at"):
            fetch_status(DialOptions(master=published, token_file=security["token_file"]))
        with pytest.raises(PiagError, match="refused"):
            fetch_status(DialOptions(master=published, tls_ca=security["tls_ca"]))
        shown = compose("logs") + docker("inspect", *compose.containers())
        for name in ("token", "operator-token"):
            assert (credentials / name).read_text().strip() not in shown
        assert compose("exec", "-T", "eu", "ls", "/run/secrets").split() == ["ca.crt", "token"]


def test_sigterm_needs_no_kill_and_the_next_up_goes_on_with_the_job():
    with Compose().up() as compose:
        (master,) = compose.containers("master")
        before = status_when(master, lambda status: status.objective is not None)
        compose("stop")

        codes = [inspect(*compose.containers(s))["State"]["ExitCode"] for s in ("master", *SITES)]
        assert codes == [0, 0, 0, 0]

        compose.bring_up()
        after = status_when(master, lambda status: status.state == "running")
        assert after.job_id == before.job_id
        assert "continuing from the checkpoint" in compose("logs", "master")


@pytest.mark.parametrize(
    ("data", "overrides", "shards"),
    [
        ("spambase.csv", [], sorted(SITES)),
        ("file:///job/spambase.csv", [SCALE, SECURE], ["part-0", "part-1"]),
    ],
    ids=["three sites", "two replicas under TLS"],
)
def test_a_job_of_ones_own_is_a_folder_and_an_edit_of_it_is_the_next_job(
    spambase, credentials, security, tmp_path, data, overrides, shards
):
    job = tmp_path / "job"
    job.mkdir()
    shutil.copy(spambase.with_suffix(".csv"), job)
    (job / "job.toml").write_text(OWN_JOB.format(data=data))

    with Compose(*overrides, JOB=job, WORKERS=2, CREDENTIALS=credentials).up() as compose:
        (master,) = compose.containers("master")
        dialling = security if SECURE in overrides else {}
        status = status_when(master, converged, **dialling)
        compose("cp", "master:/var/lib/piag/model.json", tmp_path)
        prometheus = Prometheus(*compose.containers("prometheus"))
        undelayed = "piag_worker_held_seconds_total == 0 and piag_worker_evaluations_total > 0"
        eventually("undelayed workers", lambda: prometheus.labels("shard", undelayed) == shards)

        submitted = json.loads(compose.piag("submit", "--label=type", f"--l2={RIDGE}", "--json"))
        compose("cp", f"master:{submitted['model']}", tmp_path / "submitted.json")
        assert piag.load_model(tmp_path / "submitted.json").fit.l1 == 0
        compose("cp", "master:/var/lib/piag/model.json", tmp_path / "kept.json")
        assert (tmp_path / "kept.json").read_bytes() == (tmp_path / "model.json").read_bytes()

        containers = compose.containers()
        for name, text in EDITED_JOB.items():
            (job / name).write_text(text)
        compose.bring_up()
        edited = status_when(master, converged, after=submitted["id"], **dialling)
        compose("cp", "master:/var/lib/piag/model.json", tmp_path / "edited.json")
        assert_at_the_ridge_optimum(piag.load_model(tmp_path / "edited.json"), job / "fewer.svm")
        assert [shard.name for shard in edited.shards] == shards
        assert compose.containers() == containers
        assert {inspect(each)["RestartCount"] for each in containers} == {0}
        compose.piag("status", f"--job={status.job_id}", "--save-model=/tmp/first.json")
        assert compose("exec", "-T", "master", "cat", "/tmp/first.json") == (
            (tmp_path / "model.json").read_text().strip()
        )

    assert [shard.name for shard in status.shards] == shards
    assert status.objective == OPTIMUM
    assert piag.load_model(tmp_path / "model.json").fit.outcome.method == "lbfgs"
