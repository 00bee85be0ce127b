import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from piag_core.data.dataset import Dataset
from piag_core.data.options import ReadOptions
from piag_core.errors import PiagError
from piag_core.optim.exchange import Request
from tests.worker_service.compute.problems import (
    CodedRows,
    as_sparse_rows,
    evaluate,
    make_plan,
    random_problem,
)
from worker_service.compute.linear_shard import LinearShard

PLAN = make_plan("squared", 3)


class Source:
    def __init__(self):
        self.loads = 0
        self.fingerprint = "first"

    def __call__(self, reading):
        self.loads += 1
        dataset = Dataset(as_sparse_rows(np.array([[0, 3.0, 4.0]])), np.zeros(1))
        return CodedRows(dataset, self.fingerprint)


@pytest.fixture
def source():
    return Source()


@pytest.fixture
def shard(source):
    shard = LinearShard(source)
    shard.describe(ReadOptions(), "real")
    shard.prepare(PLAN)
    return shard


def test_a_restarted_master_costs_no_second_load(shard, source):
    profile = shard.prepare(PLAN)

    shard.describe(ReadOptions(), "real")

    assert shard.prepare(replace(PLAN)) is profile
    assert source.loads == 1


def test_another_plan_uses_the_same_rows(shard, source):
    shard.prepare(replace(PLAN, normalize_rows=True))

    assert source.loads == 1
    assert evaluate(shard, [1, 1]).loss == pytest.approx(1.4**2 / 2)


def test_other_read_options_load_the_rows_again_and_void_the_plan(shard, source):
    shard.describe(ReadOptions(float32=True), "real")

    assert source.loads == 2
    with pytest.raises(PiagError, match="before it was given a plan"):
        evaluate(shard, [1, 1])


def test_rows_that_changed_between_two_loads_are_refused(shard, source):
    source.fingerprint = "second"

    with pytest.raises(PiagError, match="has changed"):
        shard.prepare(make_plan("squared", 2))


def test_a_plan_before_the_description_is_refused(source):
    with pytest.raises(PiagError, match="before it was asked to describe"):
        LinearShard(source).prepare(PLAN)


def test_a_report_repeats_the_stamps_of_its_request(shard):
    report = shard.evaluate(Request(shard=3, step=17, point=np.ones(4)[::2], ticket=5))

    assert (report.shard, report.step, report.ticket) == (3, 17, 5)
    assert (report.loss, report.hessian) == (24.5, None)


@pytest.mark.parametrize(
    ("point", "options", "message"),
    [
        ([1], {}, "length 2"),
        ([1, 1, 1], {}, "length 2"),
        ([[1, 1]], {}, "length 2"),
        ([1, 1], {"fold": 0}, "the plan has 0"),
        ([1, 1], {"held_out": True}, "no fold"),
    ],
)
def test_a_request_that_does_not_fit_the_plan_is_refused(shard, point, options, message):
    with pytest.raises(PiagError, match=message):
        evaluate(shard, point, **options)


def test_a_hessian_past_the_limit_is_refused():
    shard, _ = random_problem("squared", 2, 3000, plain=True).prepare("dense")

    with pytest.raises(PiagError, match="order 3000"):
        evaluate(shard, np.zeros(3000), hessian=True)


def test_a_new_process_compiles_nothing_and_imports_neither_scipy_nor_grpc():
    script = """
import sys
import numpy as np
from numba.core import event
from piag_core.data.dataset import Dataset, SparseRows
from piag_core.data.schema import Schema
from piag_core.optim.exchange import Request
from piag_core.shard import Plan
from worker_service.compute.prepared import PreparedRows

rows = SparseRows(np.array([0, 1]), np.zeros(1, np.int32), np.ones(1), 1)
plan = Plan(Schema("indexed", "real", 1), "squared")
with event.install_recorder("numba:run_pass") as passes:
    prepared = PreparedRows(Dataset(rows, np.ones(1)), plan)
    loss = prepared.evaluate(Request(0, 0, np.zeros(1))).loss
print(loss, len(passes.buffer), "scipy.linalg" in sys.modules, "grpc" in sys.modules)
"""
    for _ in range(2):
        output = subprocess.check_output([sys.executable, "-c", script], text=True)

    assert output.split() == ["0.5", "0", "False", "False"]
