"""Each side of a comparison runs its own code, or every other check would pass for nothing."""

import subprocess
from pathlib import Path

import pytest

from tests.released.installation import MissingCommit, check_out, install
from tests.released.versions import ROOT, TODAY

pytestmark = pytest.mark.released

PACKAGES = ["piag", "piag_core", "master_service", "worker_service"]


def homes(version, folder):
    program = f"for name in {PACKAGES}: print(__import__(name).__path__[0])"
    output = version.start("-c", program, folder=folder).ends_with(0).output
    return [Path(line) for line in output.splitlines()]


def sources(package):
    return {path.relative_to(package): path.read_bytes() for path in package.rglob("*.py")}


def test_a_release_imports_its_own_files_whatever_the_python_path(release, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    (tmp_path / "piag").symlink_to(ROOT / "piag")
    for name, home in zip(PACKAGES, homes(release, tmp_path), strict=True):
        assert home.is_relative_to(release.python.parents[1])
        assert sources(home) == sources(release.checkout / name)


def test_no_other_copy_of_piag_is_on_a_releases_path(release, tmp_path):
    program = "import json, sys; print(json.dumps(sys.path))"
    path = release.start("-c", program, folder=tmp_path).result()
    (holder,) = {entry for entry in path for name in PACKAGES if Path(entry, name).exists()}
    assert Path(holder).is_relative_to(release.python.parents[1])


def test_today_is_the_working_tree(tmp_path):
    assert homes(TODAY, tmp_path) == [ROOT / name for name in PACKAGES]


def test_an_installed_release_is_kept(release):
    command = release.python.with_name("piag")
    made = command.stat().st_mtime_ns
    assert install(release.name) == release
    assert command.stat().st_mtime_ns == made


def test_a_shallow_clone_is_told_how_to_get_the_commit(release, tmp_path):
    clone = tmp_path / "clone"
    subprocess.run(["git", "clone", "--quiet", "--depth=1", ROOT.as_uri(), clone], check=True)
    with pytest.raises(MissingCommit, match=f"{release.name}.*git fetch --unshallow"):
        check_out(release.name, clone, tmp_path)
