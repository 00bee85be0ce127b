"""The package as a user gets it: without the checkout, and without any extra."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.prerequisites import has_commit

ROOT = Path(__file__).parent.parent

pytestmark = [pytest.mark.install, pytest.mark.timeout(1200)]


def run(*command, cwd):
    return subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_piag_fit_works_outside_the_checkout(source, spambase, tmp_path):
    if source == "git" and not has_commit("HEAD"):
        pytest.skip("this copy of the source is not a git clone")
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    pip, piag = tmp_path / "env/bin/pip", tmp_path / "env/bin/piag"
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([pip, "wheel", "--quiet", "--no-deps", ROOT], cwd=tmp_path, check=True)
        (requirement,) = tmp_path.glob("piag-*.whl")
    subprocess.run([pip, "install", "--quiet", requirement], check=True)

    fit = run(
        piag, "fit", spambase, "--l1=1e-3", "--l2=1e-4", "--workers=2", "--json", cwd=tmp_path
    )
    assert fit.returncode == 0, fit.stderr
    assert json.loads(fit.stdout)["objective"] == pytest.approx(0.244851457106, rel=1e-6)
    assert len(run(piag, "predict", "model.json", spambase, cwd=tmp_path).stdout.split()) >= 4601

    table = run(piag, "fit", spambase.with_suffix(".csv"), cwd=tmp_path)
    assert table.returncode != 0
    assert "[tables]" in table.stderr
    assert "Traceback" not in table.stderr
