"""Further jobs for one secure stack, sent from the host."""

import json
import subprocess
import sys
import time

import pytest

import piag
from tests.deploy.engine.containers import SECURE, Compose, address
from tests.deploy.engine.jobs import OPTIMUM, RIDGE, assert_at_the_ridge_optimum, demo_objective
from tests.deploy.engine.watching import Prometheus, converged, eventually, status_when
from tests.deploy.sources import MAKE_CREDENTIALS, ROOT, dashboard, query_of

pytestmark = pytest.mark.deploy


@pytest.fixture(scope="module")
def credentials(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secure") / "credentials"
    subprocess.run([MAKE_CREDENTIALS, folder], check=True)
    return folder


@pytest.fixture(scope="module")
def compose(credentials):
    """Naming the demo's folder as JOB turns its latencies off."""
    with Compose(SECURE, CREDENTIALS=credentials, JOB=ROOT / "docker/demo").up() as compose:
        security = {"tls_ca": credentials / "ca.crt", "token_file": credentials / "token"}
        status_when(*compose.containers("master"), converged, **security)
        yield compose


@pytest.fixture(scope="module")
def master(compose):
    return address(*compose.containers("master"), 50051)


@pytest.fixture
def submit(master, credentials, tmp_path):
    def run(*arguments):
        link = [f"--master={master}", f"--tls-ca={credentials / 'ca.crt'}"]
        command = [sys.executable, "-m", "piag", "submit", *link, f"--out={tmp_path / 'out.json'}"]
        return subprocess.run([*command, *arguments], cwd=ROOT, capture_output=True, text=True)

    return run


@pytest.fixture
def operator(credentials):
    return f"--operator-token-file={credentials / 'operator-token'}"


@pytest.fixture
def cluster(master, credentials):
    token = credentials / "operator-token"
    with piag.connect(master, tls_ca=credentials / "ca.crt", operator_token_file=token) as cluster:
        yield cluster


def test_piag_submit_runs_a_second_job_and_leaves_the_job_files_model(
    compose, submit, operator, tmp_path
):
    done = submit(operator, f"--l2={RIDGE}")

    assert done.returncode == 0, done.stderr
    assert_at_the_ridge_optimum(piag.load_model(tmp_path / "out.json"))
    compose("cp", "master:/var/lib/piag/model.json", tmp_path)
    assert demo_objective(tmp_path / "model.json") == OPTIMUM


def test_an_estimator_fits_through_piag_connect(cluster):
    assert_at_the_ridge_optimum(piag.LogisticRegression(l1=0, l2=RIDGE).fit(cluster.data()))


@pytest.mark.parametrize("keyword", ["token_file", "operator_token_file"])
def test_the_workers_token_submits_nothing(submit, cluster, master, credentials, keyword):
    token, before = credentials / "token", cluster.jobs()

    done = submit(f"--{keyword.replace('_', '-')}={token}", f"--l2={RIDGE}")
    assert done.returncode == 2
    assert "operator's token" in done.stderr
    watcher = piag.connect(master, tls_ca=credentials / "ca.crt", **{keyword: token})
    with pytest.raises(piag.InputError, match="operator's token"):
        piag.LogisticRegression(l2=RIDGE).fit(watcher.data())
    assert cluster.jobs() == before


def test_the_dashboard_shows_the_queue_the_outcomes_and_where_a_job_begins(compose, cluster):
    prometheus = Prometheus(*compose.containers("prometheus"))

    def shows(title, value, where=""):
        query = f"({query_of(title)}) == {value} {where}"
        eventually(query, lambda: prometheus.query(query))

    def outcome(state):
        return f'and on (state) piag_jobs_total{{state="{state}"}}'

    shows("Job", len(cluster.jobs()))
    began = time.time()
    # Without one of its workers, the cluster holds every job in the queue.
    compose("stop", "ap")
    options = ([f"--l2={RIDGE}"], ["--label=absent"])
    cancelled, bad = (compose.piag("submit", "--detach", *each) for each in options)
    shows("Queue", 2)
    compose.piag("cancel", cancelled)
    compose("start", "ap")
    for state in ("cancelled", "failed"):
        shows("Job outcomes", 1, outcome(state))
    shows("Queue", 0)

    assert json.loads(compose.piag("jobs", "--json"))[-1]["id"] == bad
    (markers,) = dashboard()["annotations"]["list"]
    query = markers["expr"].replace("$__interval", markers["step"])
    found = prometheus.get("query_range", query=query, start=began, end=time.time(), step=2)
    lines = {each["metric"]["number"]: len(each["values"]) for each in found["result"]}
    assert lines[bad.partition("-")[0]] == 1
    failed = 'ALERTS{alertname="PiagJobFailed"}'
    assert eventually(failed, lambda: prometheus.labels("severity", failed)) == ["warning"]
