import re
import subprocess
import sys
from importlib.metadata import requires
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.deploy.sources import ROOT


def needed_by_the_images():
    """Every requirement of theirs, direct or not."""
    script = [sys.executable, "docker/requirements.py", "build", "core", "parser", "readers"]
    lines = subprocess.check_output(script, cwd=ROOT, text=True).splitlines()
    waiting, found = [(line, "") for line in lines], set()
    while waiting:
        line, extra = waiting.pop()
        needed = Requirement(line)
        applies = not needed.marker or needed.marker.evaluate({"extra": extra})
        if applies and needed not in found:
            found.add(needed)
            for extra in ("", *needed.extras):
                waiting += [(line, extra) for line in requires(needed.name) or ()]
    return found


def test_the_pins_cover_everything_that_the_images_install():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    matches = [re.fullmatch(r"([\w.-]+)==([\w.]+)", line) for line in lines if line[:1] != "#"]
    assert all(matches)
    pins = {canonicalize_name(match[1]): match[2] for match in matches}
    needed = needed_by_the_images()

    assert {"formulaic", "hatchling", "llvmlite", "pyarrow"} <= {each.name for each in needed}
    for each in needed:
        assert pins[canonicalize_name(each.name)] in each.specifier, each


def test_hadolint_passes():
    hadolint = Path(sys.executable).with_name("hadolint")
    result = subprocess.run([hadolint, ROOT / "docker/Dockerfile"], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "")
