import numpy as np
import pytest
from scipy.stats import rankdata
from sklearn.metrics import roc_auc_score

from piag_core.model.roc import RocSearch
from piag_core.optim.queries import MAX_EDGES

RANDOM = np.random.default_rng(0)
TRUTH = RANDOM.random(30_000) < 0.3
PLAIN = RANDOM.normal(size=len(TRUTH)) + TRUTH
WEIGHTS = RANDOM.exponential(size=len(TRUTH))
SCORES = {
    "plain": (PLAIN, 3),
    "tiny": (PLAIN * 1e-300, 3),
    "far from zero": (PLAIN + 1e13, 5),
    "outliers": (np.where(PLAIN > 3, 1e300, PLAIN * 1e-6 - 5), 6),
    "overflows": (np.where(abs(PLAIN) > 1, PLAIN * np.inf, PLAIN), 7),
    "ties": (PLAIN.round(), 7),
    "constant": (np.zeros(len(TRUTH)), 5),
    "groups that hide the order": (RANDOM.integers(1, 500, len(TRUTH)) + 1e-11 * TRUTH, 12),
}


@pytest.mark.parametrize("name", SCORES)
def test_the_area_is_scikit_learns_whatever_the_scores_scale(name):
    (scores, budget), search, rounds = SCORES[name], RocSearch(), 0

    while (edges := search.edges) is not None:
        assert len(edges) <= MAX_EDGES
        bins = np.searchsorted(edges, scores, "right")
        by_class = [np.bincount(bins, WEIGHTS * rows, len(edges) + 1) for rows in (~TRUTH, TRUTH)]
        search.add(np.array(by_class))
        rounds += 1

    expected = roc_auc_score(TRUTH, rankdata(scores), sample_weight=WEIGHTS)
    assert search.area == pytest.approx(expected, abs=5e-5)
    assert rounds <= budget
