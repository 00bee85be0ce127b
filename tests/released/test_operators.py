"""What operators watch a cluster with: `piag status` of either version, and the metrics."""

import json

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.released.cluster import Cluster
from tests.released.growth import assert_nothing_lost
from tests.released.samples import ROWS
from tests.released.versions import TODAY, Launcher
from tests.services.waiting import get

pytestmark = pytest.mark.released

JOB = ("--l1", 0.01, "--l2", 0.1, "--method", "piag", "--tol", 1e-3, "--state-dir", "state")
"""Only the paper's method has a bound on staleness, and only a --state-dir has checkpoints."""


@pytest.fixture(scope="module")
def served(release, samples, tmp_path_factory):
    """For each version, a cluster of its own that has ended its job and keeps serving."""

    def start(version, piag):
        data = samples / "binary.csv"
        return Cluster(piag, version, [version] * 2, data, JOB, keep_serving=True)

    with (
        Launcher(tmp_path_factory.mktemp("release")) as then,
        Launcher(tmp_path_factory.mktemp("today")) as now,
    ):
        clusters = {release: start(release, then), TODAY: start(TODAY, now)}
        for cluster in clusters.values():
            cluster.wait_until_served()
        yield clusters


@pytest.mark.parametrize("master", ["release", "today"])
def test_status_reports_and_fetches_the_job_of_the_other_version(
    master, served, release, piag, tmp_path
):
    own, other = (TODAY, release) if master == "today" else (release, TODAY)
    ask = ("status", "--master", served[own].address, "--wait")
    text = piag(other, *ask)
    answers = {each: piag(each, *ask, "--json", "--save-model", each.name) for each in (own, other)}
    statuses = {version: process.result() for version, process in answers.items()}

    objective = json.loads(served[own].master.output)["objective"]
    assert (statuses[other]["state"], statuses[other]["objective"]) == ("converged", objective)
    assert sum(shard["rows"] for shard in statuses[other]["shards"]) == ROWS
    assert_nothing_lost(statuses[release], statuses[TODAY])
    assert {"site0", "site1"} <= set(text.ends_with(0).output.split())
    models = (json.loads((tmp_path / each.name).read_text()) for each in (release, TODAY))
    assert_nothing_lost(*(model["content"] for model in models))


def metrics(port):
    """Each metric's type, and the labels on each of its series. More labels may come."""
    found = {}
    for family in text_string_to_metric_families(get(port, "/metrics")):
        found[family.name] = {"type": family.type}
        for sample in family.samples:
            labels = found[family.name].setdefault(sample.name, {})
            labels.update({f"{label}={value}": True for label, value in sample.labels.items()})
    return found


@pytest.mark.parametrize("service", [0, 1], ids=["master", "worker"])
def test_every_released_metric_keeps_its_type_and_labels(service, served, release):
    assert_nothing_lost(
        *(metrics(served[each].metrics_ports[service]) for each in (release, TODAY))
    )
