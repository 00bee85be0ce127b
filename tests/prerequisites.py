"""What some tests need beyond Python, so that a machine without it skips them and says why."""

import re
import subprocess
from functools import cache
from pathlib import Path

from tests.released.releases import RELEASES

ROOT = Path(__file__).parent.parent
OLDEST_JAVA = 17
"""That Spark 4 runs on."""


def lacking(test):
    """Why this machine cannot run a collected test, or None."""
    if test.path.is_relative_to(ROOT / "tests/engines/spark") and _java_version() < OLDEST_JAVA:
        return f"Spark needs Java {OLDEST_JAVA} or later"
    needs_history = "release" in test.fixturenames or test.path.name == "test_compose_upgrade.py"
    if needs_history and not all(map(has_commit, RELEASES)):
        return "git's history lacks a released commit; `git fetch --unshallow` brings it"
    return None


def has_commit(commit):
    return _output("git", "cat-file", "-e", f"{commit}^{{commit}}") is not None


def _java_version():
    version = re.search(r'version "(\d+)', _output("java", "-version") or "")
    return int(version[1]) if version else 0


@cache
def _output(*command):
    """None if the program is missing or fails, as macOS's stand-in for Java does."""
    try:
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    except OSError:
        return None
    return None if done.returncode else done.stdout + done.stderr
