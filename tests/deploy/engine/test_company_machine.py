"""A checkout under umask 077, a Docker that is set up for a proxy, and packages of one's own."""

import json
import os
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest

from tests.deploy.engine.containers import PROJECT, QUICK, SECURE, SITES, Compose, docker, inspect
from tests.deploy.engine.jobs import OPTIMUM
from tests.deploy.engine.watching import Prometheus, converged, eventually, status_when
from tests.deploy.sources import ROOT

pytestmark = pytest.mark.deploy

PROXY = "http://127.0.0.1:9"
"""In a container, nothing listens there."""
WHEELS = {
    # The worker has NumPy, whose version must hold. botocore is pinned for the tests alone.
    ("piag_test_driver", "3"): "numpy==0.1",
    ("piag_test_driver", "2"): "botocore==0.1",
    ("piag_test_driver", "1"): None,
    ("numpy", "0.1"): None,
    ("botocore", "0.1"): None,
}


def write_wheel(folder, name, version, needs):
    about = f"{name}-{version}.dist-info"
    metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(
            f"{about}/METADATA", metadata + (f"Requires-Dist: {needs}\n" if needs else "")
        )
        wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{about}/RECORD", "")


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("private") / "piag"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "__pycache__", "out"))
    shutil.copy(ROOT / ".dockerignore", folder)
    subprocess.run(["chmod", "-R", "go=", folder], check=True)
    return folder


@pytest.fixture
def proxied_docker(tmp_path):
    """The user's own configuration of Docker, with a proxy added."""
    own = Path(os.environ.get("DOCKER_CONFIG") or Path.home() / ".docker")
    settings = {}
    for path in own.glob("*"):
        if path.name == "config.json":
            settings = {"currentContext": json.loads(path.read_text()).get("currentContext", "")}
        else:
            (tmp_path / path.name).symlink_to(path)
    proxies = {"default": {"httpProxy": PROXY, "httpsProxy": PROXY, "noProxy": "intranet.test"}}
    (tmp_path / "config.json").write_text(json.dumps(settings | {"proxies": proxies}))
    return tmp_path


def test_the_secure_demo_runs_and_its_mounts_ask_for_an_selinux_label(
    checkout, proxied_docker, credentials, security
):
    variables = {"DOCKER_CONFIG": proxied_docker, "CREDENTIALS": credentials}
    with Compose(QUICK, SECURE, checkout=checkout, **variables).up() as compose:
        assert (
            status_when(*compose.containers("master"), converged, **security).objective == OPTIMUM
        )
        assert "converged" in compose.piag("status")
        assert compose("exec", "-T", "eu", "printenv", "https_proxy") == PROXY
        prometheus = Prometheus(*compose.containers("prometheus"))
        eventually(
            "scrapes", lambda: prometheus.labels("shard", "piag_worker_rows") == sorted(SITES)
        )
        mounts = [each for name in compose.containers() for each in inspect(name)["Mounts"]]

    bound = [each for each in mounts if each["Type"] == "bind"]
    labelled = [each["Source"] for each in bound if "z" in each["Mode"].split(",")]
    assert len(labelled) == 5
    assert all(any(map(Path(each["Source"]).is_relative_to, labelled)) for each in bound)
    assert all(path.stat().st_mode & 0o004 for path in (checkout / "monitoring/grafana").iterdir())
    assert credentials.stat().st_mode & 0o077 == checkout.stat().st_mode & 0o077 == 0


def test_a_private_job_keeps_its_modes_and_the_master_says_that_it_may_not_read_it(tmp_path):
    shutil.copy(ROOT / "docker/demo/job.toml", tmp_path)
    (tmp_path / "job.toml").chmod(0o600)
    with Compose(JOB=tmp_path).up() as compose:
        eventually("the cause", lambda: "Permission denied" in compose("logs", "master"))
    assert (tmp_path / "job.toml").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("variable", ["JOB", "CREDENTIALS"])
def test_a_missing_folder_starts_nothing_and_is_not_made(credentials, tmp_path, variable):
    compose = Compose(SECURE, **{"CREDENTIALS": credentials, variable: tmp_path / "absent"})
    try:
        with pytest.raises(subprocess.CalledProcessError):
            compose.bring_up()
        assert compose("ps", "--quiet") == ""
    finally:
        compose("down", "--volumes")
    assert not (tmp_path / "absent").exists()


def test_further_packages_are_held_only_by_what_the_worker_has_and_its_user_can_read_all(
    checkout, tmp_path
):
    # With a wheel in the folder itself, a build that has a network would not use it.
    (checkout / "docker/wheels/own").mkdir()
    for (name, version), needs in WHEELS.items():
        write_wheel(checkout / "docker/wheels/own", name, version, needs)
    stages = {"worker": "readers", "master": "master"}
    services = {
        name: {"image": f"{PROJECT}-private-{stage}", "build": {"target": stage}}
        for name, stage in stages.items()
    }
    (tmp_path / "stages.yml").write_text(json.dumps({"services": services}))
    packages = "--find-links=/wheels/own piag-test-driver>=1"
    Compose(tmp_path / "stages.yml", checkout=checkout, WORKER_PACKAGES=packages)("build", *stages)

    def shell(stage, script):
        return docker("run", "--rm", "--entrypoint=sh", f"{PROJECT}-private-{stage}", "-ec", script)

    assert "piag_test_driver-2.dist-info" in shell("readers", "ls /layer/opt/piag/lib/*/site-*")
    assert shell("master", "find /opt/piag ! -readable") == ""
