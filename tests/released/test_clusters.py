"""A cluster can be upgraded one machine at a time, in any order."""

import pytest

from tests.released.cluster import Cluster
from tests.released.growth import assert_nothing_lost
from tests.released.optima import (
    HELD_OUT_ACCURACY,
    assert_optimal,
    choice,
    huber_optimum,
    logistic_optimum,
    twins_optimum,
)
from tests.released.versions import TODAY, Launcher

pytestmark = pytest.mark.released

L1, L2, DELTA = 0.01, 0.001, 0.3
PENALTY = ("--l1", L1, "--l2", L2)
CROSS_VALIDATION = ("--path", 4, "--cv", 3, "--seed", 7, "--l2", L2)
UNDER_TODAYS_MASTER = ["today:release+release", "today:release+today"]
MIXES = [*UNDER_TODAYS_MASTER, "release:today+today", "release:today+release"]
"""The master's version, and then each worker's."""


@pytest.fixture
def fit(piag, release, samples):
    def fit(mix, data, *job):
        versions = {"today": TODAY, "release": release}
        master, *workers = (versions[name] for name in mix.replace(":", "+").split("+"))
        return Cluster(piag, master, workers, samples / data, job).result()

    return fit


@pytest.fixture(scope="module")
def released_choice(release, samples, tmp_path_factory):
    with Launcher(tmp_path_factory.mktemp("release-alone")) as piag:
        cluster = Cluster(piag, release, [release] * 2, samples / "binary.csv", CROSS_VALIDATION)
        return choice(cluster.result())


@pytest.mark.parametrize("mix", MIXES)
def test_a_penalised_fit_reaches_the_optimum(fit, mix):
    result = fit(mix, "binary.csv", *PENALTY, "--method", "secant")
    assert_optimal(result, logistic_optimum(L1, L2))
    assert result["certificate"]["kind"] == "duality_gap"


@pytest.mark.parametrize("mix", UNDER_TODAYS_MASTER)
def test_an_unpenalised_fit_to_near_duplicate_columns_reaches_the_optimum(fit, mix):
    assert_optimal(fit(mix, "twins.csv", "--loss", "squared"), twins_optimum())


@pytest.mark.parametrize("mix", MIXES)
def test_huber_reaches_the_optimum_of_its_own_delta(fit, mix):
    result = fit(mix, "numbers.csv", "--loss", "huber", "--huber-delta", DELTA, *PENALTY)
    assert_optimal(result, huber_optimum(DELTA, L1, L2))


@pytest.mark.parametrize("mix", MIXES)
def test_a_classifier_is_cross_validated_as_by_the_release_alone(fit, mix, released_choice):
    result = fit(mix, "binary.csv", *CROSS_VALIDATION)
    assert_optimal(result, logistic_optimum(result["l1"], L2))
    assert_nothing_lost(released_choice, choice(result), HELD_OUT_ACCURACY)
