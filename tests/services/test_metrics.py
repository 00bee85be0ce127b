import shutil
import subprocess
from urllib.error import HTTPError

import pytest

from piag_core.errors import PiagError
from piag_core.wire.monitoring import serve_metrics
from piag_core.wire.options import MetricsOptions
from tests.services.processes import ROOT
from tests.services.quadratic import Quadratic
from tests.services.waiting import eventually, free_port, get, scrape
from worker_service.metrics import WorkerCollector
from worker_service.options import Pace


@pytest.fixture
def finished(services, tmp_path):
    """The fit, and the metrics ports of its master and of worker b, which is slow."""
    problem, ports = Quadratic(), [free_port(), free_port()]
    job = problem.job(method="piag", max_staleness=5, max_steps=100)
    master = services.master(job, 2, metrics_port=ports[0], state_dir=tmp_path)
    services.worker(problem.shard("a"), "a", master.address)
    slow = services.worker(problem.shard("b"), "b", master.address, pace=Pace(delay=0.01))
    collector = WorkerCollector("b", slow.activity)
    services.enter_context(serve_metrics(MetricsOptions(ports[1]), collector, lambda: False))
    slow.result()
    return master.result(), *ports


def test_the_metrics_agree_with_the_result_and_between_the_two_ends(finished):
    fit, master, worker = finished[0], *map(scrape, finished[1:])
    assert master["piag_job_state stopped"] == 1
    assert master["piag_steps_total"] == fit.outcome.steps == 100
    assert master["piag_objective"] == fit.outcome.objective
    assert master["piag_gap"] == fit.outcome.certificate.gap
    assert master["piag_nonzeros"] == 12
    assert master["piag_staleness_steps"] <= master["piag_staleness_bound_steps"] == 5
    count, total = (master[f"piag_gradient_delay_steps_{part} b"] for part in ("count", "sum"))
    assert master["piag_gradient_delay_mean_steps b"] == pytest.approx(total / count)
    assert total / count > master["piag_gradient_delay_mean_steps a"]
    waited = master["piag_round_trip_seconds_sum b"] - master["piag_compute_seconds_sum b"]
    assert waited >= 0.01 * master["piag_round_trip_seconds_count b"]
    for ours, theirs in (("sent", "received"), ("received", "sent")):
        expected = worker[f"piag_worker_{theirs}_bytes_total b"]
        assert master[f"piag_{ours}_bytes_total b"] == pytest.approx(expected, abs=200)


def test_every_metric_is_documented(finished):
    page = (ROOT / "docs" / "metrics.md").read_text()
    lines = [line for port in finished[1:] for line in get(port, "/metrics").splitlines()]
    names = {line.split()[2] for line in lines if line.startswith("# TYPE")}
    assert {name for name in names if f"`{name}" not in page and "_process_" not in name} == set()
    assert all(name.startswith("piag_") for name in names)


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
def test_promtool_accepts_both_services(finished):
    for port in finished[1:]:
        subprocess.run(
            ["promtool", "check", "metrics"], input=get(port, "/metrics"), text=True, check=True
        )


def test_probes_tell_alive_from_ready(finished):
    _, master, worker = finished
    assert get(master, "/readyz") == get(worker, "/healthz") == "ok\n"
    with pytest.raises(HTTPError, match="503"):
        get(worker, "/readyz")


def test_twenty_restarts_of_a_worker_add_no_series(services):
    problem, port = Quadratic(), free_port()
    master = services.master(problem.endless_job(), 2, metrics_port=port)
    services.worker(problem.shard("a"), "a", master.address)
    series = []
    for _ in range(21):
        worker = services.worker(problem.shard("b"), "b", master.address)
        eventually(lambda: worker.activity.evaluations > 3)  # noqa: B023
        series.append(set(scrape(port)))
        worker.stop()
    assert series[-1] == series[0]
    assert scrape(port)["piag_shard_connections_total b"] == 21


def test_two_masters_in_a_process_keep_their_metrics_apart(services):
    ports = {shards: free_port() for shards in (2, 3)}
    for shards, port in ports.items():
        services.master(Quadratic(shards).job(), shards, metrics_port=port)
    assert [scrape(port)["piag_workers_expected"] for port in ports.values()] == [2, 3]
    assert "piag_objective" not in scrape(ports[2])
    with pytest.raises(PiagError, match=f"cannot serve metrics on 127.0.0.1:{ports[2]}"):
        services.master(Quadratic().job(), 2, metrics_port=ports[2])
