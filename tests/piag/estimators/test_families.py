import numpy as np
import pytest
from sklearn import linear_model
from sklearn.metrics import d2_tweedie_score

import piag
from tests.piag_core.job.fitting import sample

WEIGHTS = np.random.default_rng(0).uniform(0.2, 3, 400)


@pytest.mark.parametrize(
    ("loss", "ours", "power"),
    [("gamma", piag.GammaRegressor(), 2), ("tweedie", piag.TweedieRegressor(power=1.3), 1.3)],
)
def test_a_ridge_fit_and_its_score_are_those_of_scikit_learn(loss, ours, power):
    X, y = sample(loss)
    peer = linear_model.TweedieRegressor(
        power=power, alpha=0.1, solver="newton-cholesky", tol=1e-12
    )
    ours.set_params(l2=0.1, tol=1e-12).fit(X, y, WEIGHTS)
    np.testing.assert_allclose(ours.predict(X), peer.fit(X, y, WEIGHTS).predict(X), rtol=1e-5)
    share = d2_tweedie_score(y, ours.predict(X), sample_weight=WEIGHTS, power=power)
    assert ours.score(X, y, WEIGHTS) == pytest.approx(share)


@pytest.mark.parametrize(
    ("loss", "kind"),
    [
        ("gamma", piag.GammaRegressor),
        ("tweedie", piag.TweedieRegressor),
        ("negative-binomial", piag.NegativeBinomialRegressor),
    ],
)
def test_a_path_starts_at_zero_and_ends_at_the_single_fit(loss, kind):
    X, y = sample(loss)
    path = piag.fit_path(kind(tol=1e-10), X, y, 5)
    single = kind(l1=path.l1_values_[-1], tol=1e-10).fit(X, y)
    assert not path.coef_path_[0].any()
    np.testing.assert_allclose(path.coef_path_[-1], single.coef_, atol=1e-4)
    assert single.certificate_.kind == "duality_gap"
    assert single.score(X, y) == pytest.approx(
        1 - single.model_.fit.outcome.loss / kind(l1=9).fit(X, y).objective_
    )


@pytest.mark.parametrize(
    ("estimator", "complaint"),
    [
        (piag.GammaRegressor(), "y must be above 0, but is 0 in row 1"),
        (piag.TweedieRegressor(power=2), "^power must lie between 1 and 2"),
        (piag.NegativeBinomialRegressor(theta=0), "^theta must be"),
        (piag.PoissonRegressor(l2=1, std_errors="robust"), "^std_errors cannot .* without l2"),
        (piag.PoissonRegressor(std_errors="HC3"), "invalid std_errors"),
        (piag.PoissonRegressor(), "fit it with std_errors="),
    ],
)
def test_bad_input_is_refused_in_the_estimators_own_terms(estimator, complaint):
    with pytest.raises(piag.InputError, match=complaint):
        estimator.fit([[0.0], [1], [2]], [1, 0, 2]).summary()
