"""Whatever a user's code or script could name in a release is still there."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.released.growth import assert_nothing_lost
from tests.released.signatures import refusals
from tests.released.versions import TODAY

pytestmark = pytest.mark.released


@pytest.fixture(scope="module")
def surfaces(release, tmp_path_factory):
    """The release's names, as the release finds them and as today's code does."""
    folder = tmp_path_factory.mktemp("surface")
    (folder / "names.json").write_text(json.dumps(release.ask("list_names", folder=folder)))
    return [each.ask("look_up_names", "names.json", folder=folder) for each in (release, TODAY)]


def test_the_surface_has_names_of_every_kind(surfaces):
    assert {
        "piag:LogisticRegression.fit",
        "piag.penalties:ElasticNet.of",
        "piag_core.model:load_model",
        "piag_core.model.fitted:FORMAT_VERSION",
        "piag_core.model.fitted:Model.coef_",
        "piag_core.job.result:Fit.rows",
        "master_service.master:Master.__enter__",
        "worker_service.options:Pace.straggle_seed",
    } - set(surfaces[0]["names"]) == set()


def test_every_released_module_imports(surfaces):
    assert [surface["failures"] for surface in surfaces] == [{}, {}]


def test_every_released_name_is_there(surfaces):
    assert_nothing_lost(*(dict.fromkeys(surface["names"]) for surface in surfaces))


def test_every_released_call_is_still_accepted(surfaces):
    then, now = (surface["names"] for surface in surfaces)
    broken = [
        f"{name}: {cause}"
        for name, old in then.items()
        if old is not None and name in now
        for cause in (["it is no function"] if now[name] is None else refusals(old, now[name]))
    ]
    assert not broken, "\n".join(broken)


def test_every_released_command_keeps_its_flags(release, tmp_path):
    then, now = (each.ask("list_flags", folder=tmp_path) for each in (release, TODAY))
    assert "huber" in then["piag fit"]["--loss"]
    assert "--out" in then["piag paper toy"]
    assert_nothing_lost(then, now)


def test_the_protos_only_grew(release, tmp_path):
    # The rules in buf.yaml let a whole call or message go. FILE is buf's strictest set.
    rules = json.dumps({"version": "v2", "breaking": {"use": ["FILE"]}})
    buf = Path(sys.executable).with_name("buf")
    for name, version in (("then", release), ("now", TODAY)):
        image = tmp_path / f"{name}.binpb"
        subprocess.run([buf, "build", "--output", image], cwd=version.checkout, check=True)
    compare = [buf, "breaking", "now.binpb", "--against", "then.binpb", "--config", rules]
    done = subprocess.run(compare, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
