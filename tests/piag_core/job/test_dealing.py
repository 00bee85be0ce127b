from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from piag.threads import fit_on_threads
from piag_core.data.memory import MemoryRows
from piag_core.data.options import ReadOptions
from piag_core.errors import InputError
from piag_core.job.linear import LinearJob
from piag_core.job.planning import make_plan
from piag_core.job.result import Snapshot
from tests.piag_core.job.fitting import fit, sample, shards_of, spec_of
from worker_service.compute.folds import assign_folds, continue_deal

SHARD = st.lists(st.tuples(st.integers(0, 2), st.sampled_from([1.0, 1.0, 0.0])), max_size=8)


def two_positives():
    x, _ = sample(rows=60, columns=3)
    return x, np.isin(np.arange(60), [3, 50]).astype(float)


@given(st.lists(SHARD, max_size=6), st.integers(2, 5), st.integers(0, 99))
def test_every_class_with_two_weighted_rows_is_in_every_training_set(shards, folds, seed):
    # One row of each class at two more sites makes every job a valid one.
    tables = [np.reshape(each, (-1, 2)) for each in shards]
    tables += [np.array([[0, 1.0], [1, 1], [2, 1]]), np.array([[0, 1.0], [1, 0], [2, 1]])]
    labels, weights = np.concatenate(tables).T
    held = {
        str(at): MemoryRows(np.full((len(table), 1), float(at)), *table.T)
        for at, table in enumerate(tables)
    }
    described = {name: rows.describe("classes") for name, rows in held.items()}
    plan = make_plan(spec_of(loss="multinomial", cv=folds, seed=seed), described)

    def folds_of(name):
        dataset = held[name].encode(plan.schema)
        dealt = continue_deal(dataset, plan, described[name].fingerprint)
        return assign_folds(dataset.targets, folds, seed, stratify=True) if dealt is None else dealt

    assignment = np.concatenate([folds_of(name) for name in held])
    for label in range(3):
        own = assignment[(labels == label) & (weights > 0)]
        assert len(own) < 2 or len(set(own)) > 1


@pytest.mark.parametrize("seed", range(6))
def test_a_class_with_one_row_at_each_of_two_sites_gives_a_result(seed):
    assert fit(*two_positives(), 2, l2=0.01, cv=2, path=2, seed=seed).outcome.status == "converged"


def test_shards_deal_alone_wherever_that_is_sure_to_do():
    shards = shards_of(*two_positives(), [55])
    described = {name: each.describe(ReadOptions(), "binary") for name, each in shards.items()}

    assert make_plan(spec_of(cv=5), described).deals == ()


def test_one_weighted_row_of_two_classes_is_refused():
    with pytest.raises(InputError, match="single row with a weight"):
        fit(*two_positives(), 2, np.arange(60.0) != 3, l2=0.01, cv=2)


@pytest.mark.parametrize("certified_to", [None, 1e-6], ids=["first release", "this release"])
def test_a_resumed_cross_validation_keeps_only_losses_of_its_own_deal(certified_to):
    spec, shards = spec_of(l2=0.01, cv=2, l1_values=(0.1, 0.01)), shards_of(*two_positives(), 2)
    whole = fit_on_threads(LinearJob(spec, local=True), shards)
    outcome = replace(whole.outcome, status="interrupted")
    halfway = Snapshot(whole.coefficients, outcome, None, (0.1, 0.01), (9.0, 9.0))
    halfway = replace(halfway, certified_to=certified_to)

    class Resumed(LinearJob):
        def run(self, profiles, observers=(), resume=None):
            return super().run(profiles, observers, halfway)

    resumed = fit_on_threads(Resumed(spec, local=True), shards)

    for before, after in zip(whole.path, resumed.path, strict=True):
        first, second = before.held_out_losses
        expected = (9.0 if certified_to else first, second)
        assert after.held_out_losses == pytest.approx(expected, rel=1e-2)
    assert any("began again" in text for text in resumed.warnings) == (certified_to is None)
