"""A job that a release began in a --state-dir is finished by the same command today."""

import json
import re
from contextlib import suppress

import pytest

from tests.released.growth import assert_nothing_lost
from tests.released.optima import HELD_OUT_ACCURACY, assert_optimal, choice, logistic_optimum
from tests.released.versions import TODAY
from tests.services.waiting import eventually

pytestmark = pytest.mark.released

L1, L2 = 0.01, 0.001
SINGLE = ("--l1", L1)
CROSS_VALIDATION = ("--l1-values", "0.1,0.01,0.001", "--cv", 3)
SLOWLY = ("--delay", 0.05, "--checkpoint-interval", 0)
"""Long enough between steps for a test to see a checkpoint and kill the job before its end."""


@pytest.fixture
def fit(piag, samples):
    job = ("fit", samples / "binary.csv", "--l2", L2, "--workers", 2, "--json")
    return lambda version, *options: piag(version, *job, "--log-level", "info", *options)


def newest_checkpoint(folder):
    """Its content. A running master may delete the file between the listing and the reading."""
    with suppress(FileNotFoundError):
        for path in sorted(folder.glob("state/checkpoint-*.json"), reverse=True):
            return json.loads(path.read_text())["content"]
    return None


def kill_when(job, folder, condition):
    def is_due():
        snapshot = (newest_checkpoint(folder) or {}).get("snapshot")
        return job.poll() is not None or (snapshot and condition(snapshot))

    eventually(is_due)
    job.stop()
    left = newest_checkpoint(folder)
    assert left["fit"]["outcome"]["status"] == "interrupted", job.log
    return left["snapshot"]["outcome"]["steps"]


def assert_resumed(job, steps):
    """A job that ignored its checkpoint would reach the optimum too."""
    result = job.result()
    assert re.search(rf"checkpoint at step {steps}\b", job.log), job.log
    assert result["steps"] >= steps
    assert_optimal(result, logistic_optimum(result["l1"], L2))
    return result


def test_a_fit_that_ran_out_of_steps_resumes_to_the_optimum(fit, release):
    stopped = fit(release, *SINGLE, "--state-dir", "state", "--max-steps", 2).result(3)
    resumed = assert_resumed(fit(TODAY, *SINGLE, "--state-dir", "state"), stopped["steps"])
    assert resumed["objective"] < stopped["objective"]


def test_a_killed_fit_resumes_to_the_optimum(fit, release, tmp_path):
    job = (*SINGLE, "--state-dir", "state", "--no-hessians", "--tol", 1e-9)
    first = fit(release, *job, *SLOWLY)
    steps = kill_when(first, tmp_path, lambda snapshot: snapshot["outcome"]["steps"])
    assert_resumed(fit(TODAY, *job), steps)


def test_a_cross_validation_killed_among_its_folds_ends_as_an_unbroken_one(fit, release, tmp_path):
    job = (*CROSS_VALIDATION, "--state-dir", "state")
    first = fit(release, *job, *SLOWLY)
    steps = kill_when(first, tmp_path, lambda snapshot: snapshot["held_out_losses"])
    resumed = assert_resumed(fit(TODAY, *job), steps)
    unbroken = fit(release, *CROSS_VALIDATION).result()
    assert_nothing_lost(choice(unbroken), choice(resumed), HELD_OUT_ACCURACY)


@pytest.mark.parametrize("options", [SINGLE, CROSS_VALIDATION], ids=["single", "cross-validation"])
def test_an_ended_job_gives_its_optimum_again(fit, release, options):
    ended = fit(release, *options, "--state-dir", "state").result()
    again = assert_resumed(fit(TODAY, *options, "--state-dir", "state"), ended["steps"])
    assert_nothing_lost(choice(ended), choice(again))
    assert set(ended) <= set(again)


@pytest.mark.parametrize(("steps", "code"), [(2, 3), (1000, 0)], ids=["unfinished", "ended"])
def test_a_job_whose_cells_the_release_misread_starts_again(piag, release, samples, steps, code):
    """Its imputed means left the weights out."""
    job = ("fit", samples / "table.csv", "--weight", "weight", "--missing", "impute", "--json")
    job = (*job, "--l2", L2, "--workers", 1)
    piag(release, *job, "--state-dir", "state", "--max-steps", steps).result(code)
    again, afresh = piag(TODAY, *job, "--state-dir", "state"), piag(TODAY, *job, "--out", "b.json")
    assert again.result()["objective"] == pytest.approx(afresh.result()["objective"], rel=1e-9)
    assert "coded these columns otherwise" in again.log
