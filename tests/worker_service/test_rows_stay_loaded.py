import gc
import sys
import threading
import tracemalloc
import weakref
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from piag_core.data import prediction, sources
from piag_core.data.options import ReadOptions
from piag_core.data.settle import settle
from piag_core.errors import InputError, PiagError
from piag_core.losses import LOSSES
from piag_core.optim.exchange import Request
from piag_core.optim.queries import Score
from piag_core.shard import Plan
from tests.piag_core.job.from_files import fit_shards, rows, shard, write
from tests.piag_core.model.over_the_wire import score
from tests.worker_service.compute.problems import evaluate, random_point, random_problem
from worker_service.compute import prepared, profile
from worker_service.compute.sparse import SparseFeatures

READING = ReadOptions()
JOBS = [
    ("logistic", {}),
    ("multinomial", {"intercept": True, "wants_directions": True, "wants_digests": True}),
    ("poisson", {"wants_directions": True, "normalize_rows": True}),
    ("squared-hinge", {"class_weights": (1.0, 3.0), "folds": 3, "wants_lipschitz": True}),
    ("logistic", {"class_weights": (1.0, 3.0), "wants_lipschitz": True, "wants_digests": True}),
    ("logistic", {"class_weights": (2.0, 0.0), "normalize_rows": True, "wants_directions": True}),
    ("huber", {"huber_delta": 0.1, "intercept": True, "wants_lipschitz": True}),
    ("squared", {"wants_lipschitz": True, "folds": 2, "seed": 4}),
]


@pytest.fixture
def calls(monkeypatch):
    """Counts the real calls that read files or pass over the rows."""
    counts = Counter()

    def count(owner, name):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a: counts.update([name]) or real(*a))

    count(sources, "read_rows")
    count(prediction, "read_for_scoring")
    count(SparseFeatures, "moments")
    count(profile, "harmless_directions")
    return counts


def sparse_table(count=60, seed=0, width=8):
    table = rows(count, seed, width)
    table[:, :-1] *= table[:, :-1] > 0.5
    table[:, -1] = table[:, -1] > 0
    return table


def write_towns(path, towns, gaps=False, seed=0):
    table = rows(40, seed, 2)
    table[0, 0] = np.nan if gaps else 1
    columns = {"x": table[:, 0], "town": np.resize(list(towns), 40), "y": table[:, -1] > 0}
    pd.DataFrame(columns).astype({"y": int}).to_csv(path, index=False)
    return path


def answers(held, loss, *others, reading=READING, **options):
    """All that a master learns of the shard in a job."""
    target = LOSSES[loss].target
    described = [each.describe(reading, target) for each in (held, *others)]
    plan = Plan(settle(dict(enumerate(described)), target, reading), loss, **options)
    found = held.prepare(plan)
    point = random_point(plan, found)
    report = evaluate(held, point, hessian=True, fold=0 if plan.folds else None)
    return described[0], vars(found), vars(report)


@pytest.mark.parametrize("name", ["a.svm", "a.npz", "a.csv", "towns.csv"])
def test_job_after_job_answers_as_a_fresh_load_does_without_one(tmp_path, calls, name):
    path = tmp_path / name
    write_towns(path, "abcdef") if "towns" in name else write(path, sparse_table())
    held = shard(path)

    found = [answers(held, loss, **options) for loss, options in JOBS * 2]

    assert calls["read_rows"] == 1
    fresh = [answers(shard(path), loss, **options) for loss, options in JOBS]
    np.testing.assert_equal(found, fresh * 2)


def test_a_description_of_classes_may_be_followed_by_a_plan_for_two(tmp_path, calls):
    held = shard(write(tmp_path / "a.svm", sparse_table()))
    answers(held, "multinomial")

    schema = settle({"a": held.describe(READING, "classes")}, "binary", READING)

    assert len(held.prepare(Plan(schema)).target_mean) == calls["read_rows"] == 1


def test_statistics_that_cannot_have_changed_are_not_computed_again(tmp_path, calls):
    held = shard(write(tmp_path / "a.svm", sparse_table()))

    answers(held, "logistic", wants_directions=True)
    answers(held, "poisson", intercept=True, folds=2)
    answers(held, "squared-hinge", wants_directions=True)

    assert calls == {"read_rows": 1, "moments": 1, "harmless_directions": 1}


@pytest.mark.parametrize(
    ("make", "other_text", "loads"),
    [
        (lambda p: write(p / "a.svm", sparse_table()), "1 30:1\n", 0),
        (lambda p: write(p / "a.svm", sparse_table()), "1 0:1\n", 0),
        (lambda p: write(p / "a.svm", rows(9)), "1 30:1\n", 2),
        (lambda p: write_towns(p / "a.csv", "bdfhj"), "x,town,y\n5,c,1\n", 0),
        (lambda p: write_towns(p / "a.csv", "b"), "x,town,y\n5,b,1\n", 0),
        (lambda p: write_towns(p / "a.csv", "bdfhj", True), "x,town,y\n5,b,1\n", 2),
    ],
    ids=["wider", "index base", "dense and wider", "new level", "idle fill", "new fill"],
)
def test_a_site_that_comes_and_goes_costs_a_load_only_if_the_stored_values_change(
    tmp_path, calls, make, other_text, loads
):
    path = make(tmp_path)
    (other_path := path.with_stem("other")).write_text(other_text)
    reading = ReadOptions(missing="impute") if path.suffix == ".csv" else READING
    held, other = shard(path), shard(other_path)
    options = {"reading": reading, "wants_digests": True}
    alone, joined = (
        answers(held, "squared", **options),
        answers(shard(path), "squared", other, **options),
    )
    calls.clear()

    np.testing.assert_equal(answers(held, "squared", other, **options), joined)
    np.testing.assert_equal(answers(held, "squared", **options), alone)
    assert calls["read_rows"] == loads


def test_a_failed_job_leaves_the_rows_loaded(tmp_path, calls, monkeypatch):
    held = shard(write(tmp_path / "a.csv", rows(30)))
    with pytest.raises(InputError, match="a third label"):
        answers(held, "logistic")
    before = answers(held, "squared")

    with pytest.raises(InputError, match=r"a\.csv.*the label is negative"):
        answers(held, "poisson")
    with pytest.raises(InputError, match="there is no column 'yy'"):
        answers(held, "squared", reading=ReadOptions(label="yy"))
    with pytest.raises(PiagError, match="before it was asked to describe"):
        held.prepare(Plan(settle({"a": before[0]}, "real", READING), "squared"))
    with monkeypatch.context() as patch:
        patch.setattr(prepared, "build_profile", lambda *_: np.empty(2**57))
        with pytest.raises(MemoryError):
            answers(held, "huber")

    np.testing.assert_equal(answers(held, "squared"), before)
    assert calls["read_rows"] == 1


def test_the_cells_of_a_table_are_freed_once_they_are_coded(tmp_path, monkeypatch):
    read, grids = sources.read_rows, []

    def watched(*arguments):
        table = read(*arguments)
        grids.append(weakref.ref(table._grid))
        return table

    monkeypatch.setattr(sources, "read_rows", watched)
    held = shard(write_towns(tmp_path / "a.csv", "abcdef"))

    answers(held, "logistic")

    assert grids[0]() is None


def test_neither_threads_nor_memory_pile_up_over_many_jobs():
    problem = random_problem("squared", 20_000, 30, plain=True)
    held, _ = problem.prepare("dense", threads=2)
    kept_alive = []

    def run(jobs):
        for job in range(jobs):
            held.prepare(replace(problem.plan, folds=2, seed=job))
            evaluate(held, np.zeros(30), fold=0)
        sys._clear_type_cache()  # It holds thousands of attribute names before it is full.
        gc.collect()
        return tracemalloc.get_traced_memory()[0], threading.active_count()

    tracemalloc.start()
    try:
        memory, threads = run(3)
        kept_alive.append(held._prepared._objective)
        later_memory, later_threads = run(100)
    finally:
        tracemalloc.stop()

    assert any(thread.name.startswith("piag-rows") for thread in threading.enumerate())
    assert later_threads <= threads
    assert later_memory - memory < 50_000


@pytest.mark.parametrize("name", ["a.svm", "a.csv", "towns.csv"])
def test_the_rows_of_a_fit_are_scored_with_no_second_read_and_as_a_read_would(
    tmp_path, calls, name
):
    path, reading = tmp_path / name, {}
    if "towns" in name:
        write_towns(path, "123456", gaps=True)
        reading = {"missing": "drop", "categorical": ("town",)}
    else:
        write(path, sparse_table())
    held = shard(path)
    fits = [fit_shards(held, reading=reading, loss=loss) for loss in ("logistic", "poisson")]

    scores = [score(fit, held) for fit in fits]

    assert (calls["read_rows"], calls["read_for_scoring"]) == (1, 0)
    assert scores == [score(fit, shard(path)) for fit in fits]
    schema, options = fits[0].schema, ReadOptions(**reading)
    described = [each.scoring(schema).describe(options, "binary") for each in (held, shard(path))]
    assert described[0] == described[1]


def test_rows_read_for_scoring_stay_beside_those_of_the_fit_until_a_file_changes(tmp_path, calls):
    path = write_towns(tmp_path / "a.csv", "abcdef")
    elsewhere = shard(write_towns(tmp_path / "b.csv", "abc", seed=1))
    fits = [fit_shards(elsewhere, loss=loss) for loss in ("logistic", "squared")]
    held = shard(path)
    before = answers(held, "logistic")
    calls.clear()

    for fit in fits * 2:
        assert "'d', 'e', 'f'" in score(fit, held).warnings[0]
    np.testing.assert_equal(answers(held, "logistic"), before)
    assert calls == {"read_for_scoring": 1}

    write_towns(path, "ab", seed=2)
    assert score(fits[0], held) == score(fits[0], shard(path))


def test_a_shard_answers_only_the_queries_that_it_was_prepared_for(tmp_path):
    held = shard(write(tmp_path / "a.csv", rows(30)))
    schema = fit_shards(held).schema
    scorer = held.scoring(schema)
    scorer.describe(READING, "real")
    scorer.prepare(Plan(schema, "squared", intercept=True))

    with pytest.raises(PiagError, match="prepared for a fit"):
        held.evaluate(Request(0, 0, np.zeros(4), query=Score()))
    with pytest.raises(PiagError, match="gives no gradient"):
        evaluate(scorer, np.zeros(4))
    with pytest.raises(PiagError, match="length 4"):
        evaluate(scorer, np.zeros(2), query=Score())
