"""A release that knows no formulas refuses one, and never reads the columns without it."""

import pytest

from tests.released.cluster import Cluster
from tests.released.versions import TODAY

pytestmark = pytest.mark.released

JOB = ("--loss", "squared", "--formula", "y ~ exp(a) + b + c + d + e")
"""As many features as columns, so that nothing else would show the formula to be missed."""


def test_a_released_worker_refuses_a_formula(piag, release, samples, tmp_path):
    cluster = Cluster(piag, TODAY, [release], samples / "numbers.csv", (*JOB, "--deadline", 10))
    worker = cluster.workers[0].ends_with(1)
    assert "does not know the read options ['formula']; upgrade piag" in worker.log
    assert cluster.master.wait(60) != 0
    assert not (tmp_path / "model.json").exists()


def test_the_release_refuses_a_model_and_a_checkpoint_with_a_formula(piag, release, samples):
    data, state = samples / "numbers.csv", ("--state-dir", "state")
    piag(TODAY, "fit", data, *JOB, *state).ends_with(0)
    for command in (("predict", "model.json", data), ("fit", data, *JOB[:2], *state)):
        assert "format version 2" in piag(release, *command).ends_with(2).log
