from dataclasses import replace

import pytest

from benchmarks.bench import Bench
from benchmarks.datasets import Datasets
from benchmarks.entrants.base import Setting
from benchmarks.everyday import problems
from benchmarks.everyday.ladder import Trial
from benchmarks.everyday.memory import Memory
from benchmarks.sections.everyday import eight_problems


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """A few generated rows, and no peer installed."""
    monkeypatch.setenv("PATH", str(tmp_path))
    return Bench(
        Datasets(None, tmp_path, scale=1e-4, real={}),
        tmp_path,
        run="",
        scale=1e-4,
        only_cases=(),
        only_problems=("tall-dense",),
        peers=tmp_path / "absent",
        peer_cap_seconds=60,
        piag_cap_seconds=200,
        reuse_peers=False,
        alone=False,
    )


def test_piag_is_timed_and_judged_and_each_missing_peer_fails_the_section(bench):
    findings = eight_problems(bench)
    ours, *missing = findings.rows
    assert "passes" in ours.measured
    assert "more than" not in ours.measured
    assert {row.what.removeprefix("tall-dense, ") for row in missing} == {
        *("LIBLINEAR", "multicore LIBLINEAR", "glmnet", "adelie", "Cyanure", "scikit-learn")
    }
    assert all(row.met is False and "make bench-peers" in row.measured for row in missing)
    assert "| Snap ML |  | cannot state this problem |" in findings.details[1]


def test_an_unlucky_run_does_not_tighten_a_rung_that_has_sufficed(bench):
    memory, setting = Memory(bench.out, problems.tall_dense(bench.data)), Setting({}, (1, 0.1))
    for trial, first in [(Trial(3, 1, 0.1), 3), (Trial(5, 1, 0), 5), (Trial(6, 1, 0), 5)]:
        memory.keep("peer", setting, trial)
        assert memory.first_rung("peer", setting) == first
        assert memory.trial("peer", setting) == trial


def test_a_problem_whose_real_data_is_absent_is_skipped_and_misses_no_target(bench):
    [row] = eight_problems(replace(bench, only_problems=("w8a-elastic-net",))).rows
    assert row.met is None
    assert row.measured.startswith("skipped: ")
    assert "w8a.svm.xz" in row.measured


def test_without_real_data_rcv1_is_random_text_and_says_so(bench):
    stand_in = bench.data.paper("rcv1")
    assert stand_in.title == "generated text-like-rcv1 (300 rows)"
    assert len(stand_in.path.read_text().splitlines()) == 300
