"""A release that knows neither standard errors nor the later losses."""

import pytest

from tests.released.cluster import Cluster
from tests.released.versions import TODAY

pytestmark = pytest.mark.released

JOB = ("--loss", "squared", "--std-errors", "robust")


def test_a_released_worker_is_named_as_unable_to_give_errors(piag, release, samples):
    cluster = Cluster(piag, TODAY, [release], samples / "numbers.csv", JOB)
    assert "its worker gives no covariance" in cluster.master.ends_with(2).log


def test_the_release_opens_a_model_with_errors(piag, release, samples):
    piag(TODAY, "fit", samples / "numbers.csv", *JOB).ends_with(0)
    piag(release, "predict", "model.json", samples / "numbers.csv").ends_with(0)


def test_the_release_asks_for_an_upgrade_to_read_a_later_loss(piag, release, samples):
    piag(TODAY, "fit", samples / "counts.csv", "--loss", "tweedie").ends_with(0)
    assert "format version 2" in piag(release, "show", "model.json").ends_with(2).log
