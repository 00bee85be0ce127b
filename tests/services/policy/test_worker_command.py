"""`--preview`, `--policy` and `--audit-log` on the command line."""

import json
import socket

import pytest
from click.testing import CliRunner

from master_service.cluster.order import Order
from piag.cli.group import piag as command
from tests.services.policy.sites import ISLAND, changed, patients, save, spec_of, with_secrets
from tests.services.waiting import eventually


@pytest.fixture
def data(tmp_path):
    return str(save(with_secrets(patients()), tmp_path / "ward-seven"))


def worker(*arguments, code, env=None):
    result = CliRunner().invoke(command, ["worker", *map(str, arguments)], env=env)
    assert result.exit_code == code, result.output
    return result


def test_a_preview_shows_the_values_that_would_leave_and_dials_nobody(data, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as master:
        address, log = f"127.0.0.1:{master.getsockname()[1]}", tmp_path / "audit.jsonl"
        shown = worker(data, "--master", address, "--audit-log", log, "--preview", code=0).stdout
        master.setblocking(False)
        with pytest.raises(BlockingIOError):
            master.accept()
    for words in ("'Featherstonehaugh-0'", "and 100 more", ISLAND, "ward-seven.csv", "an id"):
        assert words in shown
    assert "158 × 158 Hessian" in shown
    assert not log.exists()


def test_under_a_policy_it_shows_the_refusal_or_what_is_left(data, tmp_path):
    refused = worker(data, "--preview", "--policy", "strict", code=2).stdout
    assert "the column 'surname' has more than 40 values (rule max-categories)" in refused
    (policy := tmp_path / "policy.toml").write_text("hessians = false")
    job = "--ignore", "surname,region"
    passed = worker(data, "--preview", "--policy", policy, *job, code=0).stdout
    assert "the column 'age', with its mean" in passed
    assert "no Hessian" in passed
    folds = worker(data, "--preview", "--policy", policy, *job, "--cv", 20, code=2).stdout
    assert "a fold of --cv 20" in folds
    for secret in ("Featherstonehaugh", ISLAND, "ward-seven"):
        assert secret not in refused + passed + folds


def test_it_covers_each_data_set_and_finds_a_job_that_suits_it(tmp_path):
    rows = patients()
    named = {"costs": rows.iloc[:, :2], "places": rows.iloc[:, :4]}
    named["well"] = changed(rows[rows.sick == "no"].reset_index(drop=True), "age", [3], None)
    flags = [f"--dataset={name}={save(each, tmp_path / name)}" for name, each in named.items()]
    _, costs, places, well = worker(*flags, "--preview", code=0).stdout.split("Of the data set ")
    assert "--loss squared" in costs
    assert "--loss multinomial" in places
    assert "--loss logistic --missing impute" in well
    assert "its gradient" in well


def test_a_jobs_options_are_only_for_a_preview_and_a_variable_does_not_ask_for_one(data):
    assert "No such option" in worker(data, "--shard", "eu", "--label", "sick", code=2).stderr
    assert "--preview" in worker(data, "--shard", "eu", code=2, env={"PIAG_PREVIEW": "1"}).stderr


def test_a_bad_policy_or_audit_log_ends_the_worker_at_its_start(data, tmp_path):
    start = data, "--shard", "eu", "--master", "127.0.0.1:1", "--deadline", "0.1"
    assert "give 'strict' or a TOML file" in worker(*start, "--policy", "strikt", code=2).stderr
    assert "give 'strict' or a TOML file" in worker(*start, "--policy", "", code=2).stderr
    log = tmp_path / "absent" / "audit.jsonl"
    assert "cannot write --audit-log" in worker(*start, "--audit-log", log, code=2).stderr


def test_a_worker_stays_after_a_refusal_and_closes_its_log_when_it_is_stopped(
    piag, cluster, data, tmp_path
):
    log = tmp_path / "audit.jsonl"
    flags = "--policy", "strict", "--audit-log", log, "--delay", "0.05"
    process = piag("worker", data, "--shard", "eu", "--master", cluster.address, *flags)
    assert cluster.run(Order(spec_of())).status.exit_code == 2
    slow = spec_of(ignore=["surname", "region"], solver={"method": "piag"})
    job = cluster.client.submit(Order(slow))
    eventually(lambda: cluster.client.status(job).steps > 2)
    process.terminate()
    assert "rule max-categories" in process.ends_with(0).log
    start, *_, rest, end = map(json.loads, log.read_text().splitlines())
    assert start["policy"]["min-rows"] == 10
    assert (rest["query"], end["job"], end["outcome"]) == ("gradient", job, "stopped")
