"""`piag fit`, as a user runs it."""

import os
import re
import shutil
import signal
import subprocess
import sys

import pytest

from piag_core.model import load_model
from piag_core.trace import read_trace
from tests.services.processes import QUADRATIC, ROOT, SPAMBASE_JOB, SPAMBASE_OPTIMUM, is_alive
from tests.services.quadratic import Quadratic
from tests.services.waiting import PATIENCE, eventually, free_port

ENDLESS = (*QUADRATIC, "--method", "piag", "--step-size", 1e-9, "--tol", 0, "--delay", 0.001)


def is_stepping(trace):
    return trace.exists() and len(trace.read_text().splitlines()) > 10


def test_it_reaches_the_optimum_whatever_proxy_is_set(piag, spambase, tmp_path):
    nowhere = f"http://127.0.0.1:{free_port()}"
    proxies = dict.fromkeys(("http_proxy", "https_proxy", "grpc_proxy"), nowhere)
    result = piag(
        *("fit", spambase, *SPAMBASE_JOB, "--delay", "0,0.005", "--json", "--trace", "trace.csv"),
        env=proxies | {"no_proxy": "", "no_grpc_proxy": ""},
    ).result()
    assert (result["status"], result["method"]) == ("converged", "secant")
    assert result["objective"] == pytest.approx(SPAMBASE_OPTIMUM, rel=1e-6)
    assert result["certificate"]["lower_bound"] <= SPAMBASE_OPTIMUM + 1e-12
    for figure in ("steps", "passes", "load_seconds", "solve_seconds", "bytes_sent", "nonzeros"):
        assert result[figure] > 0
    assert load_model(tmp_path / "model.json").fit.outcome.objective == result["objective"]
    assert list(read_trace(tmp_path / "trace.csv").replies) == ["part-0", "part-1"]


def test_a_path_is_printed_and_drawn_and_its_model_starts_another_fit(piag, spambase, tmp_path):
    summary = piag("fit", spambase, "--l2", 1e-4, "--l1", 1e-3, "--path", 3, "--plot", "path.png")
    table = summary.ends_with(0).output.partition("status")[0]
    l1_values = [float(cell) for cell in re.findall(r"^ *(\d\S*)", table, re.MULTILINE)]
    assert (len(l1_values), l1_values[-1]) == (3, 1e-3)
    assert (tmp_path / "path.png").read_bytes().startswith(b"\x89PNG")
    warm = piag("fit", spambase, *SPAMBASE_JOB, "--warm-start", "model.json", "--json").result()
    assert warm["objective"] == pytest.approx(SPAMBASE_OPTIMUM, rel=1e-6)
    assert warm["steps"] <= 3


def test_a_bad_file_gives_one_message_and_exit_2(piag, tmp_path):
    (tmp_path / "good.svm").write_text("1 1:1\n0 1:2\n")
    (tmp_path / "bad.svm").write_text("1 1:1\n0 1:nan\n")
    fit = piag("fit", "good.svm", "bad.svm", "--json").ends_with(2)
    (message,) = [line for line in fit.log.splitlines() if "compiling" not in line]
    assert message.startswith("error: bad.svm")
    assert "2" in message
    assert fit.output == ""
    assert not (tmp_path / "model.json").exists()


def test_a_finished_state_dir_is_not_passed_off_as_the_fit_of_changed_data(piag, tmp_path):
    data = tmp_path / "rows.svm"
    data.write_text("1 1:1\n0 1:2\n1 1:3\n")
    command = ("fit", data, "--l2", 1, "--state-dir", "state")
    piag(*command).ends_with(0)
    data.write_text("1 1:1\n0 1:2\n0 1:3\n")
    assert "other data" in piag(*command).ends_with(2).log


def test_ctrl_c_writes_the_best_model_and_leaves_no_process(piag, tmp_path):
    fit = piag("fit", *ENDLESS, "--workers", 2, "--json", "--trace", "trace.csv")
    eventually(lambda: is_stepping(tmp_path / "trace.csv"))
    workers = fit.children()
    fit.send_signal(signal.SIGINT)
    assert fit.result(3)["status"] == "interrupted"
    assert load_model(tmp_path / "model.json").fit.outcome.status == "interrupted"
    assert [is_alive(pid) for pid in workers] == [False, False]


@pytest.mark.parametrize("moment", ["starting", "stepping"])
def test_kill_9_of_the_launcher_leaves_no_process(piag, tmp_path, moment):
    fit = piag("fit", *ENDLESS, "--workers", 2, "--trace", "trace.csv")
    eventually(lambda: len(fit.children()) == 2)
    if moment == "stepping":
        eventually(lambda: is_stepping(tmp_path / "trace.csv"))
    workers = fit.children()
    fit.kill()
    eventually(lambda: not any(map(is_alive, workers)))


def test_a_killed_worker_is_started_again_but_not_for_ever(piag, tmp_path):
    trace, killed = tmp_path / "trace.csv", set()
    fit = piag("fit", *ENDLESS, "--json", "--trace", trace)
    for _ in range(3):
        (worker,) = eventually(lambda: set(fit.children()) - killed)
        size = eventually(lambda: is_stepping(trace) and trace.stat().st_size)
        eventually(lambda: trace.stat().st_size > size + 1000)  # noqa: B023
        os.kill(worker, signal.SIGKILL)
        killed.add(worker)
    result = fit.result(3)
    assert result["status"] == "shard_lost"
    assert "part-0 died (Killed)" in result["message"]


def test_it_runs_twice_in_a_process_and_under_a_notebooks_event_loop():
    program = """
import asyncio
from piag.launcher import LocalWorker, fit_locally
from tests.services.quadratic import Quadratic

def fit():
    worker = LocalWorker("all", problem="tests.services.quadratic:three_shards")
    print(fit_locally(Quadratic(3).job(), [worker]).outcome.objective)

async def cell():
    fit()

fit()
asyncio.run(cell())
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, timeout=PATIENCE
    )
    assert (done.returncode, done.stderr) == (0, "")
    objectives = [float(line) for line in done.stdout.split()]
    assert objectives == pytest.approx([Quadratic(3).optimum] * 2, rel=1e-6)


def test_a_version_1_checkpoint_is_continued_to_the_optimum(piag, spambase, tmp_path):
    """It also holds the fingerprints of the data, which no release may change."""
    (tmp_path / "state").mkdir()
    fixture = ROOT / "tests" / "master_service" / "fixtures" / "checkpoint-v1.json"
    shutil.copy(fixture, tmp_path / "state" / "checkpoint-00000001.json")
    fit = piag("fit", spambase, *SPAMBASE_JOB, "--workers", 2, "--state-dir", "state", "--json")
    assert fit.result()["objective"] == pytest.approx(SPAMBASE_OPTIMUM, rel=1e-6)
    assert "continuing from the checkpoint at step 3" in fit.log
