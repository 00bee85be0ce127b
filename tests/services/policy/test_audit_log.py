"""The audit log adds up to what left, and nothing leaves that it could not record."""

import json
from collections import Counter

import pytest

from master_service.cluster.order import Order
from piag_core.errors import InputError
from tests.services.policy.sites import ISLAND, hold, patients, save, spec_of, with_secrets
from tests.services.waiting import eventually
from worker_service.audit import AuditLog
from worker_service.outlet import Outlet
from worker_service.policy.rules import STRICT, Policy


def entries(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def totals(lines, what):
    sums = Counter()
    for line in lines:
        if line["event"] == "sent":
            sums[line["query"]] += line[what]
    return sums


def test_it_has_each_job_and_query_with_what_left_and_any_refusal(services, cluster, tmp_path):
    path, held = tmp_path / "audit.jsonl", hold(save(with_secrets(patients()), tmp_path / "eu"))
    outlet = Outlet(STRICT, AuditLog(path, "eu"))
    worker = services.worker(held, "eu", cluster.address, outlet=outlet)
    refused = cluster.run(Order(spec_of())).status
    job = spec_of(ignore=["surname", "region"], solver={"hessians": True})
    fitted = cluster.run(Order(job)).status
    eventually(lambda: [line["event"] for line in entries(path)].count("end") == 2)
    first, second = ([x for x in entries(path) if x["job"] == s.job_id] for s in (refused, fitted))
    assert [line["event"] for line in first] == ["job", "refusal", "end"]
    assert first[1]["rules"] == ["max-categories", "min-group-rows"]
    assert f"shard eu: {first[1]['message']}" == refused.message
    assert second[0]["asked"]["reading"] == {"ignore": ["surname", "region"]}
    assert second[1]["columns"] == ["age", "dose", "smoker"]
    assert second[2]["asked"]["loss"] == "logistic"
    assert (first[-1]["outcome"], second[-1]["outcome"]) == ("failed", "finished")
    messages = totals(second, "messages")
    assert messages["hessian"] > 0
    assert messages.total() == worker.activity.evaluations + 2
    assert totals(second, "bytes").total() == fitted.shards[0].bytes_received
    assert ISLAND not in path.read_text()
    assert path.stat().st_mode & 0o077 == 0


def test_a_site_that_bars_hessians_is_asked_only_for_gradients(ward):
    path = ward.folder / "audit.jsonl"
    job = {"other": patients(1), "penalty": {"l2": 0}, "formula": "sick ~ age + log(dose)"}
    audit = AuditLog(path, "eu")
    fit = ward.fit(patients(), Policy(hessians=False), audit=audit, std_errors="robust", **job)
    assert fit.inference is None
    assert fit.warnings == (
        "there are no standard errors, as they need Hessians, which the policy of 'eu' bars",
    )
    assert entries(path)[0]["asked"]["reading"] == {"formula": job["formula"]}
    assert {line.get("query") for line in entries(path)} == {
        None,
        "description",
        "profile",
        "gradient",
    }


@pytest.mark.parametrize("kind", ["classical", "robust"])
def test_a_strict_site_gives_the_same_errors_and_records_the_covariance(ward, kind):
    path, job = ward.folder / "audit.jsonl", {"penalty": {"l2": 0}, "std_errors": kind}
    strict = ward.fit(patients(), audit=AuditLog(path, "eu"), **job).inference
    free = ward.fit(patients(), None, **job).inference
    assert strict.std_errors == pytest.approx(free.std_errors, nan_ok=True)
    assert totals(entries(path), "messages")["covariance"] == 1


class Breaking(AuditLog):
    """Its file turns into a folder just before the first answer to `query`."""

    def __init__(self, path, query):
        super().__init__(path, "eu")
        self.path, self.query = path, query

    def answer(self, query, *rest):
        if query == self.query:
            self.path.unlink()
            self.path.mkdir()
        super().answer(query, *rest)


@pytest.mark.parametrize("policy", [STRICT, None], ids=["strict", "none"])
@pytest.mark.parametrize("query", ["description", "gradient"])
def test_what_cannot_be_recorded_does_not_leave(ward, policy, query):
    audit = Breaking(ward.folder / "audit.jsonl", query)
    master = ward.start(patients(), policy, audit=audit, solver={"hessians": False})
    with pytest.raises(InputError, match=r"^shard eu: the site cannot write its audit log, and s"):
        master.result()
    (shard,) = master.status().shards
    assert shard.reports == 0
    assert (shard.bytes_received < 100) == (query == "description")
    with pytest.raises(InputError, match=r"cannot write --audit-log .*audit.jsonl: Is a directory"):
        ward.eu.result()


def test_a_long_job_is_recorded_as_it_goes(tmp_path):
    path, times = tmp_path / "audit.jsonl", iter([0, 1, 2, 11, 12])
    audit = AuditLog(path, "eu", lambda: next(times))
    audit.begin_job("1", {})
    for _ in range(5):
        audit.answer("gradient", 100, dict)
    assert [(x["messages"], x["bytes"]) for x in entries(path)[1:]] == [(1, 100), (3, 300)]
    audit.end_job("finished")
    assert totals(entries(path), "bytes") == {"gradient": 500}
