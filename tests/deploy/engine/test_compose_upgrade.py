"""Today's files take over the volume and the credentials that a release's stack has left."""

import json
import subprocess

import pytest

import piag
from tests.deploy.engine.containers import QUICK, SECURE, Compose, address
from tests.deploy.engine.jobs import OPTIMUM, RIDGE, demo_objective
from tests.deploy.engine.watching import Prometheus, converged, eventually, status_when
from tests.deploy.sources import MAKE_CREDENTIALS, ROOT, of_kind, panels, read_manifests
from tests.released.releases import RELEASES

pytestmark = pytest.mark.deploy


@pytest.fixture
def checkout(tmp_path):
    """Of the first release, whose stack ran `piag master` and had no operator's token."""
    folder = tmp_path / "released"
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASES[0]], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def test_a_statefulset_that_is_made_anew_finds_the_claims_of_the_releases(checkout):
    released = of_kind("StatefulSet", among=read_manifests(checkout / "k8s"))
    assert released.keys() == {"master", "worker"}

    for name, before in released.items():
        today = of_kind("StatefulSet")[name]
        assert today["metadata"] == before["metadata"]
        for field in ("selector", "serviceName", "volumeClaimTemplates"):
            assert today["spec"].get(field) == before["spec"].get(field)
        assert "persistentVolumeClaimRetentionPolicy" not in today["spec"] | before["spec"]


def test_the_job_goes_on_secured_and_the_operators_token_can_be_added(checkout, tmp_path):
    credentials = tmp_path / "credentials"
    subprocess.run([checkout / "docker/make-credentials.sh", credentials], check=True)
    security = {"tls_ca": credentials / "ca.crt", "token_file": credentials / "token"}
    overrides = (QUICK, SECURE, ROOT / "tests/deploy/engine/released.yml")
    released = Compose(*overrides, checkout=checkout, CREDENTIALS=credentials)
    today = Compose(SECURE, CREDENTIALS=credentials, JOB=ROOT / "docker/demo")

    with released.up():
        (master,) = released.containers("master")
        before = status_when(master, lambda status: status.steps >= 60, **security)
        assert before.job_id == "", "only the release's master gives its job no id"
        prometheus = Prometheus(*released.containers("prometheus"))
        eventually("a scrape", lambda: prometheus.query('piag_job_state{state="running"} == 1'))
        for panel in panels():
            eventually(
                f"{panel['title']} to show `piag master`",
                lambda panel=panel: not prometheus.lacking_numbers(panel, "running"),
            )

        today.bring_up()
        (master,) = today.containers("master")
        status_when(master, converged, **security)
        assert "continuing from the checkpoint" in today("logs", "master")
        today("cp", "master:/var/lib/piag/model.json", tmp_path)
        assert demo_objective(tmp_path / "model.json") == OPTIMUM

        assert "converged" in today.piag("status")
        with pytest.raises(subprocess.CalledProcessError):
            today.piag("submit", "--detach")
        watcher = piag.connect(address(master, 50051), **security)
        with pytest.raises(piag.InputError, match="start the master with one"):
            piag.LogisticRegression(l2=RIDGE).fit(watcher.data())

        subprocess.run([MAKE_CREDENTIALS, "--add-operator", credentials], check=True)
        today("up", "--detach", "--force-recreate", "master")
        assert status_when(*today.containers("master"), converged, **security).objective == OPTIMUM
        assert json.loads(today.piag("submit", f"--l2={RIDGE}", "--json"))["status"] == "converged"
