from contextlib import closing

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from piag_core.model.spilled_roc import SpilledRoc


@pytest.mark.parametrize("digits", [0, 9])
def test_the_area_is_exact_for_blocks_that_have_gone_to_disk(digits):
    random = np.random.default_rng(0)
    positive, weights = random.random(300_000) < 0.3, random.random(300_000)
    scores = np.round(random.normal(positive), digits)
    with closing(SpilledRoc()) as roc:
        for rows in np.array_split(np.arange(len(scores)), 7):
            roc.add(scores[rows], positive[rows], weights[rows])
        area = roc.area()
    assert area == pytest.approx(roc_auc_score(positive, scores, sample_weight=weights), abs=1e-12)
