"""The estimators as scikit-learn's own tools use them."""

import pickle

import numpy as np
import pytest
from sklearn.datasets import load_diabetes, load_wine
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import shuffle
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

import piag

PLAIN = [
    piag.LogisticRegression,
    piag.LinearSVC,
    piag.ElasticNet,
    piag.HuberRegressor,
    piag.PoissonRegressor,
]
FAMILIES = [piag.GammaRegressor, piag.TweedieRegressor, piag.NegativeBinomialRegressor]
"""They differ from `PoissonRegressor` only in their loss."""
CROSS_VALIDATED = [piag.LogisticRegressionCV, piag.ElasticNetCV]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator",
    [
        *(kind() for kind in PLAIN),
        *(kind(l1_values=[0.02], cv=2) for kind in CROSS_VALIDATED),
        *(pytest.param(kind(), marks=pytest.mark.soak) for kind in CROSS_VALIDATED),
        *(pytest.param(kind(l1=1e-3, l2=1e-3), marks=pytest.mark.soak) for kind in PLAIN),
        *(pytest.param(kind(), marks=pytest.mark.soak) for kind in FAMILIES),
    ],
    ids=repr,
)
def test_scikit_learns_checks_pass(estimator):
    check_estimator(estimator)
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.parametrize("kind", PLAIN + CROSS_VALIDATED)
def test_a_pipeline_predicts_the_same_after_pickling(kind):
    X, y = shuffle(*load_wine(return_X_y=True), random_state=0)
    short_path = {"l1_values": 3, "cv": 2} if kind in CROSS_VALIDATED else {}
    pipeline = make_pipeline(StandardScaler(), kind(l2=0.01, **short_path)).fit(X, y == 1)
    assert pipeline.score(X, y == 1) > 0.5
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(pipeline)).predict(X), pipeline.predict(X)
    )


@pytest.mark.parametrize("kind", PLAIN + FAMILIES + CROSS_VALIDATED)
def test_help_describes_every_parameter_once(kind):
    entries = [line.split(" : ")[0] for line in kind.__doc__.splitlines() if " : " in line]
    assert sorted(", ".join(entries).split(", ")) == sorted(kind().get_params())


def test_a_grid_search_in_two_processes_scores_as_one_process_does():
    X, y = load_diabetes(return_X_y=True)
    estimator, grid = piag.ElasticNet(n_workers=2, tol=1e-10), [0.05, 1.0, 10.0]
    search = GridSearchCV(estimator, {"l1": grid}, n_jobs=2, cv=3, error_score="raise").fit(X, y)
    alone = [cross_val_score(estimator.set_params(l1=l1), X, y, cv=3).mean() for l1 in grid]
    np.testing.assert_allclose(search.cv_results_["mean_test_score"], alone, rtol=1e-4)
    assert search.best_params_ == {"l1": 0.05}


def test_the_support_vector_classifier_takes_several_classes_one_against_the_rest():
    X, y = load_wine(return_X_y=True)
    assert OneVsRestClassifier(piag.LinearSVC(l2=0.01)).fit(X, y).score(X, y) > 0.95
