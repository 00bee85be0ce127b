"""Installing a commit of this repository in an environment of its own."""

import fcntl
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from tests.released.versions import ROOT, Version

HOME = ROOT / ".venv-released"
"""Kept between runs, and with it the kernels that each release has compiled."""


class MissingCommit(Exception):
    pass


def check_out(commit, repository=ROOT, home=HOME):
    """The folder of the commit's files."""
    checkout = home / commit / "checkout"
    if checkout.exists():
        return checkout
    archive = subprocess.run(["git", "archive", commit], cwd=repository, capture_output=True)
    if archive.returncode:
        raise MissingCommit(
            f"git cannot find the released commit {commit} ({archive.stderr.decode().strip()}); "
            "in a shallow clone, run `git fetch --unshallow`"
        )
    # Renamed when whole, so that an interrupted run leaves nothing that looks finished.
    draft = checkout.with_suffix(".draft")
    draft.mkdir(parents=True, exist_ok=True)
    subprocess.run(["tar", "-x", "-C", draft], input=archive.stdout, check=True)
    return draft.rename(checkout)


def install(commit):
    """The commit as pip installs it, over the third-party packages of the running environment."""
    HOME.mkdir(exist_ok=True)
    # Each of pytest's processes asks for the release, and only the first may build it.
    with (HOME / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        return _install(commit)


def _install(commit):
    checkout, environment = check_out(commit), HOME / commit / "environment"
    release = Version(commit, environment / "bin" / "python", checkout)
    # An environment holds absolute paths, so it does not survive a move or another Python.
    stamp, surroundings = environment / "made-for", f"{environment} {sys.prefix} {sys.version}"
    if stamp.exists() and stamp.read_text() == surroundings:
        return release
    shutil.rmtree(environment, ignore_errors=True)
    venv.create(environment, symlinks=True)
    _share_packages(environment)
    offline = ("--no-index", "--no-deps", "--no-build-isolation")
    # Without --ignore-installed, pip would take the shared environment's piag for this one's.
    pip = ("-m", "pip", "install", *offline, "--ignore-installed", checkout)
    release.start(*pip, folder=environment).ends_with(0)
    stamp.write_text(surroundings)
    return release


def _share_packages(environment):
    """Python skips the .pth files of a folder added this way, and so the editable working tree."""
    own = sysconfig.get_path("purelib", "venv", {"base": str(environment)})
    shared = {sysconfig.get_path("purelib"), sysconfig.get_path("platlib")}
    Path(own, "shared.pth").write_text("\n".join(sorted(shared)))
