"""A checkout on another kind of machine, and the steps that its manual gives."""

import os
import re
import shutil
import subprocess

import pytest

from tests.deploy.sources import ROOT
from tests.test_docs import BLOCK


def test_a_checkout_with_autocrlf_leaves_the_scripts_as_they_are(tmp_path):
    names = ["docker/make-credentials.sh", "docker/Dockerfile", ".ci/run", "Makefile", "deploy.mk"]
    for name in (".gitattributes", *names):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    alone = {key: value for key, value in os.environ.items() if not key.startswith("GIT_")}
    for step in ("init --quiet", "add --force .", "checkout-index --all --prefix=again/"):
        git = ["git", "-c", "core.autocrlf=true", *step.split()]
        subprocess.run(git, cwd=tmp_path, env=alone, check=True, capture_output=True)

    assert [name for name in names if b"\r" in (tmp_path / "again" / name).read_bytes()] == []


@pytest.mark.parametrize(
    ("platform", "cpu"), [("linux/amd64", "x86_64"), ("linux/arm64/v8", "aarch64")]
)
def test_the_platform_decides_both_the_wheels_and_the_images(platform, cpu):
    make = ["make", "--dry-run", "wheels", "images", f"PLATFORM={platform}"]
    commands = subprocess.check_output(make, cwd=ROOT, text=True)

    assert set(re.findall(r"--platform manylinux(?:2014|_2_\d+)_(\w+)", commands)) == {cpu}
    assert f"DOCKER_DEFAULT_PLATFORM={platform} docker compose" in commands


def test_no_documented_step_deletes_the_namespace_a_volume_or_a_secret():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    steps = "".join(code for page in pages for *_, code in BLOCK.findall(page.read_text()))
    deleted = set(re.findall(r"kubectl.* delete (\S+)", steps))

    assert "statefulset" in deleted
    assert deleted <= {"statefulset", "deployment", "pod"}
    assert not re.search(r"--prune|compose.* down.* (-v|--volumes)|volume (rm|prune)", steps)
