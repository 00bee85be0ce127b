"""The documented conversions give scikit-learn's own models, on real data."""

import numpy as np
import pytest
from sklearn import linear_model, svm
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.preprocessing import StandardScaler, normalize, scale

import piag

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

EXACT = {"tol": 1e-11, "n_workers": 2}
NEWTON = {"solver": "newton-cholesky", "tol": 1e-12}


def scaled(load):
    X, y = load(return_X_y=True)
    return scale(X), y, np.random.default_rng(0).integers(0, 4, len(y)).astype(float)


def assert_same_model(ours, theirs, tolerance=1e-4):
    assert ours.coef_.shape == theirs.coef_.shape
    assert np.shape(ours.intercept_) == np.shape(theirs.intercept_)
    size = np.abs(theirs.coef_).max()
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=tolerance * size)
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, atol=tolerance * size)


@pytest.mark.parametrize("load", [load_breast_cancer, load_wine])
@pytest.mark.parametrize("class_weight", [None, "balanced", {0: 3.0}])
def test_weighted_logistic_regression(load, class_weight):
    X, y, weights = scaled(load)
    theirs = linear_model.LogisticRegression(C=0.5, class_weight=class_weight, **NEWTON)
    total = weights @ np.where(y == 0, 3, 1) if isinstance(class_weight, dict) else weights.sum()
    ours = piag.LogisticRegression(l2=1 / (0.5 * total), class_weight=class_weight, **EXACT)
    assert_same_model(ours.fit(X, y, weights), theirs.fit(X, y, weights))
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-4)


def test_logistic_regression_with_both_penalties():
    X, y, _ = scaled(load_wine)
    theirs = linear_model.LogisticRegression(
        C=0.1, l1_ratio=0.3, solver="saga", tol=1e-10, max_iter=10**4, random_state=0
    )
    ours = piag.LogisticRegression(l1=0.3 / (0.1 * len(y)), l2=0.7 / (0.1 * len(y)), **EXACT)
    assert_same_model(ours.fit(X, y), theirs.fit(X, y))


@pytest.mark.parametrize("positive", [False, True])
def test_weighted_elastic_net(positive):
    X, y, weights = scaled(load_diabetes)
    theirs = linear_model.ElasticNet(alpha=2, l1_ratio=0.9, positive=positive, tol=1e-12)
    ours = piag.ElasticNet(l1=2 * 0.9, l2=2 * 0.1, lower=0 if positive else None, **EXACT)
    assert_same_model(ours.fit(X, y, weights), theirs.fit(X, y, weights))
    np.testing.assert_array_equal(ours.coef_ == 0, theirs.coef_ == 0)


def test_ridge_regression_with_an_offset():
    X, y, _ = scaled(load_diabetes)
    offset = 20 * X[:, 0] ** 2
    ours = piag.ElasticNet(l2=30 / len(y), **EXACT).fit(X, y, offset=offset)
    assert_same_model(ours, linear_model.Ridge(alpha=30).fit(X, y - offset))


def test_support_vector_classifier():
    X, y, _ = scaled(load_breast_cancer)
    theirs = svm.LinearSVC(C=0.1, fit_intercept=False, tol=1e-10).fit(X, y)
    ours = piag.LinearSVC(l2=1 / (0.1 * len(y)), fit_intercept=False, **EXACT).fit(X, y)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-4)


def test_huber_regression_at_scikit_learns_fitted_scale():
    X, y, _ = scaled(load_diabetes)
    theirs = linear_model.HuberRegressor(epsilon=1.35, alpha=0.5, tol=1e-10, max_iter=10**4)
    sigma = theirs.fit(X, y).scale_
    ours = piag.HuberRegressor(delta=1.35 * sigma, l2=0.5 * sigma / len(y), **EXACT)
    assert_same_model(ours.fit(X, y), theirs, tolerance=2e-3)


def test_a_poisson_offset_is_an_exposure():
    X, counts, weights = scaled(load_diabetes)
    exposure = weights + 0.5
    theirs = linear_model.PoissonRegressor(alpha=2, **NEWTON).fit(X, counts / exposure, exposure)
    ours = piag.PoissonRegressor(l2=2 * exposure.mean(), **EXACT)
    assert_same_model(ours.fit(X, counts, offset=np.log(exposure)), theirs)
    assert ours.score(X, counts) == pytest.approx(theirs.score(X, counts), rel=1e-4)
    expected = exposure * theirs.predict(X)
    np.testing.assert_allclose(ours.predict(X, offset=np.log(exposure)), expected, rtol=1e-4)


def test_standardize_is_a_standard_scaler_with_coefficients_on_the_users_scale():
    X, y = load_diabetes(return_X_y=True, scaled=False)
    weights = scaled(load_diabetes)[2]
    scaler = StandardScaler().fit(X, sample_weight=weights)
    theirs = linear_model.ElasticNet(alpha=2, tol=1e-12).fit(scaler.transform(X), y, weights)
    ours = piag.ElasticNet(l1=1, l2=1, standardize=True, **EXACT).fit(X, y, weights)
    np.testing.assert_allclose(ours.coef_ * scaler.scale_, theirs.coef_, atol=1e-3)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(scaler.transform(X)), rtol=1e-4)


def test_normalize_rows_is_a_normalizer():
    X, y, _ = scaled(load_diabetes)
    theirs = linear_model.Lasso(alpha=1, tol=1e-12).fit(normalize(X), y)
    ours = piag.ElasticNet(l1=1, normalize_rows=True, **EXACT).fit(X, y)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(normalize(X)), rtol=1e-4)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_lasso_path_and_its_cross_validated_choice(weighted):
    X, y, weights = scaled(load_diabetes)
    weights, folds = weights if weighted else None, KFold(4, shuffle=True, random_state=0)
    ours = piag.ElasticNetCV(l1_values=12, cv=folds, **EXACT).fit(X, y, weights)
    precise = {"tol": 1e-12, "max_iter": 10**6}
    grid = np.geomspace(1, 1e-3, 12) * largest_useful_l1(X, y, weights)
    theirs = linear_model.LassoCV(alphas=grid, cv=folds, **precise).fit(X, y, weights)
    np.testing.assert_allclose(ours.l1_values_, grid, rtol=1e-6)
    np.testing.assert_allclose(2 * ours.held_out_losses_, theirs.mse_path_, rtol=1e-4)
    assert grid[-1] < ours.l1_ == pytest.approx(theirs.alpha_, rel=1e-6)
    assert_same_model(ours, theirs)
    path = [linear_model.Lasso(l1, **precise).fit(X, y, weights).coef_ for l1 in grid]
    np.testing.assert_allclose(ours.coef_path_, path, atol=1e-2)


def largest_useful_l1(X, y, weights):
    residuals = y - np.average(y, weights=weights)
    return np.abs(np.average(X * residuals[:, None], axis=0, weights=weights)).max()


def test_the_cross_validated_choice_of_a_logistic_model():
    X, y, _ = scaled(load_breast_cancer)
    grid = [0.1, 0.02, 0.003, 0.0001]
    ours = piag.LogisticRegressionCV(l1_values=grid, cv=3, fit_intercept=False, **EXACT).fit(X, y)

    def held_out_loss(l1, train, test):
        theirs = linear_model.LogisticRegression(
            C=1 / (l1 * len(train)), l1_ratio=1, fit_intercept=False, random_state=0
        ).set_params(solver="liblinear", tol=1e-8, max_iter=10**4)
        scores = theirs.fit(X[train], y[train]).decision_function(X[test])
        return np.logaddexp(0, np.where(y[test], -scores, scores)).mean()

    splits = list(StratifiedKFold(3).split(X, y))
    losses = np.array([[held_out_loss(l1, *split) for split in splits] for l1 in grid])
    np.testing.assert_allclose(ours.held_out_losses_, losses, rtol=1e-2)
    assert ours.l1_ == grid[losses.mean(axis=1).argmin()] == 0.003
