import numpy as np
import pytest
from scipy import sparse

from piag_core.data import slices
from worker_service.policy.bins import pooled
from worker_service.policy.sums import Columns, has_thin_group, lopsided_columns


@pytest.mark.parametrize("least", [1, 2, 3, 5, 25])
def test_with_equal_weights_the_rule_is_a_count_of_the_smaller_side(least, monkeypatch):
    monkeypatch.setattr(slices, "BLOCK_CELLS", 500)
    random = np.random.default_rng(least)
    ones = np.arange(61)
    matrix = random.permuted((np.arange(60)[:, None] < ones).astype(float), axis=0)
    weights = np.where(random.random(60) < 0.9, 0.3, 0)
    counts = (weights > 0) @ matrix
    smaller = np.minimum(counts, np.count_nonzero(weights) - counts)
    expected = np.flatnonzero((smaller > 0) & (smaller < least)).tolist()
    for form in (matrix, sparse.csr_array(matrix), 7 - 3 * matrix, sparse.csr_array(2 - matrix)):
        assert lopsided_columns(Columns.of(form), weights, least).tolist() == expected
    for column, side in zip(matrix.T, smaller, strict=True):
        assert has_thin_group(column.astype(int), weights, least) == (0 < side < least)


@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
def test_the_other_rows_must_blur_the_largest_by_a_twentieth(scale):
    groups = np.zeros(4, int)
    assert has_thin_group(groups, scale * np.array([0.02, 1, 0.02, 0.5]), 3)
    assert not has_thin_group(groups, scale * np.array([0.03, 1, 0.03, 0.5]), 3)


@pytest.mark.parametrize("seed", range(20))
def test_pooled_scores_keep_the_weight_and_the_mean_in_runs_of_three(seed):
    random = np.random.default_rng(seed)
    scores = np.sort(random.normal(size=random.integers(3, 40)).round(seed % 3))
    means, weights = pooled(scores, np.ones(len(scores)), 3)
    assert weights.min() >= 3
    assert weights.sum() == len(scores)
    assert means @ weights == pytest.approx(scores.sum())


def test_common_scores_stay_exact_and_rows_without_weight_do_not_fill_a_run():
    scores = np.repeat([0.1, 0.7, np.inf], [7, 3, 4])
    assert [each.tolist() for each in pooled(scores, np.ones(14), 3)] == [
        [0.1, 0.7, np.inf],
        [7, 3, 4],
    ]
    assert pooled(np.arange(7.0), np.array([1.0, 0, 0, 1, 1, 1, 1]), 3)[1].tolist() == [5]
