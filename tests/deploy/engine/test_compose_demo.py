"""One run of `docker compose up`, looked at from every side."""

import shutil
import subprocess

import pytest

from tests.deploy.engine.containers import QUICK, SITES, Compose, docker, http_get, inspect
from tests.deploy.engine.jobs import OPTIMUM, demo_objective
from tests.deploy.engine.watching import Prometheus, converged, eventually, status_when
from tests.deploy.sources import panels

pytestmark = pytest.mark.deploy


@pytest.fixture(scope="module")
def compose():
    with Compose(QUICK).up() as compose:
        status_when(*compose.containers("master"), converged)
        yield compose


@pytest.fixture(scope="module")
def prometheus(compose):
    prometheus = Prometheus(*compose.containers("prometheus"))
    eventually("a last scrape", lambda: prometheus.query('piag_job_state{state="converged"} == 1'))
    return prometheus


def test_the_model_is_at_the_optimum(compose, tmp_path):
    compose("cp", "master:/var/lib/piag/model.json", tmp_path)
    assert demo_objective(tmp_path / "model.json") == OPTIMUM


def test_after_the_job_the_master_answers_and_all_stay_up_and_healthy(compose):
    assert "converged" in compose.piag("status")

    containers = compose.containers("master", *SITES)
    eventually(
        "health checks",
        lambda: {inspect(each)["State"]["Health"]["Status"] for each in containers} == {"healthy"},
    )
    assert [inspect(each)["RestartCount"] for each in containers] == [0] * 4


@pytest.mark.parametrize("service", ["master", *SITES])
def test_no_kernel_had_to_be_compiled(compose, service):
    assert compose("exec", "-T", service, "find", "/tmp", "-type", "f") == ""


@pytest.mark.parametrize("state", ["running", "converged"])
@pytest.mark.parametrize("panel", panels(), ids=lambda panel: panel["title"])
def test_every_query_of_a_panel_returns_numbers(prometheus, panel, state):
    assert prometheus.lacking_numbers(panel, state) == []


def test_the_slowest_worker_shows_the_longest_delay(prometheus):
    assert prometheus.labels("shard", "topk(1, piag_gradient_delay_mean_steps)") == ["ap"]


def test_prometheus_finds_every_worker_and_has_rules_that_are_quiet(prometheus):
    assert prometheus.labels("shard", "piag_worker_rows") == sorted(SITES)
    (group,) = prometheus.get("rules")["groups"]
    assert {rule["health"] for rule in group["rules"]} == {"ok"}
    assert prometheus.query('ALERTS{alertstate="firing"}') == []


@pytest.mark.parametrize("service", ["master", "eu"])
def test_promtool_accepts_the_metrics(compose, service):
    metrics = http_get(*compose.containers(service), "/metrics")
    assert "# TYPE piag_" in metrics
    check = ["promtool", "check", "metrics"]
    if shutil.which("promtool"):
        subprocess.run(check, input=metrics, text=True, check=True)
    else:
        docker("exec", "--interactive", *compose.containers("prometheus"), *check, input=metrics)
