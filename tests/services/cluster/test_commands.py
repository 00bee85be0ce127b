"""`piag serve` and the commands around it, as real processes."""

import json
import signal

import pytest

from piag_core.model import load_model
from piag_core.trace import read_trace
from tests.services.cluster.standing import ridge_optimum, table
from tests.services.processes import SPAMBASE_JOB, SPAMBASE_OPTIMUM, status_when
from tests.services.waiting import eventually, free_port

ENDLESS = ("--method", "piag", "--step-size", "1e-9", "--max-steps", "1e9")


@pytest.fixture
def address():
    return f"127.0.0.1:{free_port()}"


@pytest.fixture
def operator(piag, address):
    return lambda command, *arguments: piag(command, "--master", address, *arguments)


def test_a_days_work_on_a_cluster_that_is_killed_in_the_middle(
    piag, operator, address, spambase, tmp_path
):
    def serve():
        return piag(
            "serve",
            "--shards=2",
            "--listen",
            address,
            "--state-dir=state",
            "--checkpoint-interval=0",
        )

    master = serve()
    held = (spambase, "--dataset", f"test={spambase}", "--threads=1")
    workers = [operator("worker", *held, f"--part={n}/2", f"--shard=s{n}") for n in range(2)]
    status_when(address, lambda status: status.workers_connected == 2)

    first = operator("submit", *SPAMBASE_JOB, "--json", "--trace=trace.csv").result()
    assert first["objective"] == pytest.approx(SPAMBASE_OPTIMUM, rel=1e-6)
    assert load_model(tmp_path / "model.json").fit.outcome.objective == first["objective"]
    assert sorted(read_trace(tmp_path / "trace.csv").replies) == ["s0", "s1"]
    assert min(first["solve_seconds"], first["bytes_sent"]) > 0

    scored = operator("score", "model.json", "--dataset=test", "--json")
    local = piag("predict", "model.json", spambase, "--json", "--out=predictions.csv").result()
    assert scored.result() | {"out": "predictions.csv"} == pytest.approx(local, abs=1e-4)
    assert "error: shard s" in operator("submit", "--label=price").ends_with(2).log

    endless = operator("submit", *SPAMBASE_JOB, *ENDLESS, "--out=best.json")
    before = status_when(address, lambda status: status.job_id[0] == "4" and status.objective)
    queued = operator("submit", *SPAMBASE_JOB, "--detach").ends_with(0).output.strip()
    master.kill()
    master.wait()
    master = serve()
    after = status_when(address, lambda status: status.state == "running")
    assert (after.job_id, after.jobs_queued) == (before.job_id, 1)
    assert "continuing from the checkpoint" in master.log

    endless.send_signal(signal.SIGINT)
    assert "interrupted: The job was cancelled." in endless.ends_with(3).output
    assert load_model(tmp_path / "best.json").fit.outcome.status == "interrupted"
    fetched = operator("status", "--job", queued, "--wait", "--save-model=later.json")
    assert "round trip" in fetched.ends_with(0).output
    later = load_model(tmp_path / "later.json").fit.outcome
    assert later.objective == pytest.approx(SPAMBASE_OPTIMUM, rel=1e-6)

    assert "had ended: converged" in operator("cancel", "1").ends_with(0).output
    states = [job["state"] for job in operator("jobs", "--json").result()]
    assert states == ["converged", "scored", "failed", "cancelled", "converged"]
    assert [worker.poll() for worker in workers] == [None, None]
    master.terminate()
    master.ends_with(0)


def test_submit_names_no_code(operator):
    assert "no code" in operator("submit", "--problem=os:getcwd").ends_with(2).log


def test_an_edit_of_the_job_file_runs_the_new_job_on_the_new_data(
    piag, operator, address, tmp_path
):
    frames = {
        name: table(seed)[["u", "v", "w", "cost"]] for seed, name in enumerate(["old", "new"])
    }
    for name, rows in frames.items():
        rows.to_csv(tmp_path / f"{name}.csv", index=False)

    def edit(file, l2, data):
        text = f'loss = "squared"\nl2 = {l2}\n[worker]\ndata = ["{data}.csv"]\n'
        (tmp_path / file).write_text(text)

    def serve():
        options = ("--shards=1", "--state-dir=state", "--job-file=job.toml")
        return piag("serve", "--listen", address, *options)

    def assert_fitted(number, l2, data):
        status_when(address, lambda s: s.job_id.startswith(f"{number}-") and s.state == "converged")
        objective = load_model(tmp_path / "model.json").fit.outcome.objective
        assert objective == pytest.approx(ridge_optimum([frames[data]], l2), rel=1e-6)

    # The worker's copy lags, as a ConfigMap's may from one pod to the next.
    for file in ("job.toml", "copy.toml"):
        edit(file, 0.1, "old")
    master = serve()
    worker = operator("worker", "--shard=a", "--config=copy.toml", "--follow-config")
    assert_fitted(1, 0.1, "old")

    edit("job.toml", -1, "old")
    assert "--l2" in status_when(address, lambda status: status.state == "failed").message
    for file in ("job.toml", "copy.toml"):
        edit(file, 0.1, "mistyped")
    assert status_when(address, lambda status: "mistyped.csv" in status.message).exit_code == 2
    edit("job.toml", 0.5, "new")
    status_when(address, lambda status: "to take up the edited job file" in status.message)
    edit("copy.toml", 0.5, "new")
    assert_fitted(4, 0.5, "new")

    master.terminate()
    master.ends_with(0)
    master = serve()
    assert_fitted(5, 0.5, "new")
    eventually(lambda: "its result comes from --state-dir" in master.log)
    assert json.loads(operator("status", "--job=1", "--json").ends_with(0).output)["exit_code"] == 0
    assert worker.poll() is None
