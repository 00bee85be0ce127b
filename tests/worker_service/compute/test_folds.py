import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from piag_core.data.dataset import Dataset
from piag_core.data.options import ReadOptions
from piag_core.errors import InputError
from tests.worker_service.compute.problems import (
    CodedRows,
    assert_matches,
    evaluate,
    make_plan,
    random_point,
    random_problem,
)
from worker_service.compute.folds import assign_folds
from worker_service.compute.linear_shard import LinearShard


@given(st.lists(st.integers(-1, 3), max_size=80), st.integers(2, 7), st.integers(0, 2**64))
def test_folds_are_balanced_overall_and_in_each_class(labels, folds, seed):
    targets = np.array(labels, float)

    assignment = assign_folds(targets, folds, seed, stratify=True)

    for rows in (assignment, *(assignment[targets == label] for label in set(labels))):
        assert np.ptp(np.bincount(rows, minlength=folds)) <= 1


def test_the_seed_decides_the_folds():
    first, again, other = (assign_folds(np.arange(50.0), 5, s, stratify=False) for s in (1, 1, 2))

    assert first.tolist() == again.tolist() != other.tolist()


def test_shards_of_one_row_do_not_all_fill_the_same_fold():
    chosen = {assign_folds(np.array([y]), 5, 0, stratify=False)[0] for y in np.arange(50.0)}

    assert chosen == set(range(5))


@pytest.mark.parametrize("layout", ["sparse", "dense"])
@pytest.mark.parametrize("loss", ["squared", "logistic", "multinomial"])
def test_a_request_leaves_a_fold_out_or_takes_it_alone(loss, layout):
    problem = random_problem(loss, folds=3, seed=7)
    folds = assign_folds(problem.targets, 3, 7, stratify=loss != "squared")
    shard, profile = problem.prepare(layout)
    point = random_point(problem.plan, profile)

    for fold, held_out in [(0, False), (0, True), (2, True), (None, False), (2, False)]:
        report = evaluate(shard, point, hessian=True, fold=fold, held_out=held_out)

        chosen = problem.only(folds == fold if held_out else folds != fold)
        assert_matches(report, chosen.derivatives(profile.columns, point))
    assert profile.fold_weights == pytest.approx(np.bincount(folds, problem.row_weights()))


def shard_with_folds(folds):
    dataset = Dataset(np.ones((3, 1)), np.array([2.0, 4.0, 6.0]))
    shard = LinearShard(lambda _: CodedRows(dataset), folds=np.array(folds))
    shard.describe(ReadOptions(), "real")
    shard.prepare(make_plan("squared", 1, folds=2))
    return shard


def test_the_caller_may_give_the_folds():
    assert evaluate(shard_with_folds([1, 0, 1]), [0], fold=1, held_out=True).loss == 2 + 18


@pytest.mark.parametrize("folds", [[0, 1], [0, 1, 2], [0, -1, 1]])
def test_given_folds_must_fit_the_rows_and_the_plan(folds):
    with pytest.raises(InputError, match="3 rows needs a fold from 0 to 1"):
        shard_with_folds(folds)
