import numpy as np
import pytest
from scipy import special
from sklearn import metrics

from piag_core.model.quality import UNKNOWN, classification_quality, regression_quality

RANDOM = np.random.default_rng(0)
SCORES = RANDOM.normal(size=200).round(1)  # With ties, which the ROC curve must split.
WEIGHTS = RANDOM.integers(0, 4, 200).astype(float)
COUNTS = RANDOM.poisson(np.exp(SCORES))


def test_the_quality_of_a_classifier_is_scikit_learns():
    truth, weighted = np.minimum(COUNTS, 1), {"sample_weight": WEIGHTS}
    assert classification_quality(SCORES, truth, WEIGHTS, True) == pytest.approx(
        {
            "accuracy": metrics.accuracy_score(truth, SCORES > 0, **weighted),
            "log_loss": metrics.log_loss(truth, special.expit(SCORES), **weighted),
            "auc": metrics.roc_auc_score(truth, SCORES, **weighted),
        }
    )


def test_the_quality_of_a_regression_is_scikit_learns():
    both, weighted = (COUNTS, np.exp(SCORES)), {"sample_weight": WEIGHTS}
    assert regression_quality(SCORES, COUNTS, WEIGHTS, "poisson") == pytest.approx(
        {
            "rmse": metrics.root_mean_squared_error(*both, **weighted),
            "mae": metrics.mean_absolute_error(*both, **weighted),
            "r2": metrics.r2_score(*both, **weighted),
            "mean_deviance": metrics.mean_poisson_deviance(*both, **weighted),
        }
    )


def test_undefined_figures_are_left_out():
    ones = np.ones(2)
    assert classification_quality(ones, np.array([1, UNKNOWN]), ones, True) == {"accuracy": 0.5}
    assert classification_quality(ones, np.array([1, 1]), ones, False) == {"accuracy": 1.0}
    assert regression_quality(ones, 3 * ones, ones, "squared") == {"rmse": 2.0, "mae": 2.0}
