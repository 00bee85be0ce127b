import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, lasso_path

import piag
from piag_core.optim.trend import Trend
from tests.piag_core.job.fitting import sample


def test_a_lasso_path_is_scikit_learns():
    x, y = sample("squared")
    estimator = piag.ElasticNet(l1=5.0, fit_intercept=False, tol=1e-12)
    path = piag.fit_path(estimator, x, y, 12, path_ratio=0.01)
    weights, coefs, _ = lasso_path(x, y, alphas=12, eps=0.01, tol=1e-13, max_iter=10**5)
    np.testing.assert_allclose(path.l1_values_, weights, rtol=1e-8)
    np.testing.assert_allclose(path.coef_path_, coefs.T, atol=1e-6)
    assert path.intercept_path_.tolist() == [0.0] * 12
    assert path.statuses_ == ["converged"] * len(path)
    assert not hasattr(estimator, "model_")


@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
def test_each_point_is_an_estimator_that_a_plain_fit_would_give(loss, tmp_path):
    x, y = sample(loss)
    x, y = pd.DataFrame(x).add_prefix("x"), np.array(list("abcd"))[y.astype(int)]
    extras = {"sample_weight": 1.0 + np.arange(len(y)) % 3}
    path = piag.fit_path(piag.LogisticRegression(l2=0.01, tol=1e-12), x, y, [1e-3, 0.1], **extras)
    assert path.l1_values_.tolist() == [0.1, 1e-3]
    for index, point in enumerate(path):
        plain = piag.LogisticRegression(**point.get_params()).fit(x, y, **extras)
        np.testing.assert_allclose(path.coef_path_[index], plain.coef_, atol=1e-5)
        np.testing.assert_allclose(path.intercept_path_[index], plain.intercept_, atol=1e-5)
        assert path.objectives_[index] == pytest.approx(plain.objective_)
        point.save(tmp_path / "point.json")
        saved = piag.load_model(tmp_path / "point.json")
        assert list(saved.predict(x)) == list(point.predict(x)) == list(plain.predict(x))
    assert not path[0].fit(x, y).model_.fit.path


def test_the_trend_of_a_long_path_saves_passes(monkeypatch):
    def passes():
        path = piag.fit_path(
            piag.LogisticRegression(), *sample("multinomial"), 100, path_ratio=0.01
        )
        assert set(path.statuses_) == {"converged"}
        return path.model_.fit.outcome.passes

    with_trend = passes()
    monkeypatch.setattr(Trend, "leads_from", lambda *_: False)
    assert with_trend < 0.9 * passes()


def test_weights_that_belie_the_trend_still_give_each_optimum():
    x, y = sample("logistic")
    weights = [0.1, 0.099, 0.01, 0.0099, 0.0098, 1e-5, 9e-6]
    path = piag.fit_path(piag.LogisticRegression(), x, y, weights)
    alone = [piag.LogisticRegression(l1=l1).fit(x, y).objective_ for l1 in weights]
    np.testing.assert_allclose(path.objectives_, alone, rtol=1e-6)


def test_a_point_without_an_optimum_is_named_and_ends_no_path():
    x = sample()[0]
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        path = piag.fit_path(piag.LogisticRegression(), x, x[:, 0] > 0, [0.1, 0.0, 0.01])
    assert path.statuses_ == ["converged", "converged", "separable"]
    assert any(w.category is ConvergenceWarning and "l1 = 0:" in str(w.message) for w in caught)


@pytest.mark.parametrize(
    ("estimator", "l1_values", "cause"),
    [
        (Lasso(), 5, "takes a piag estimator"),
        (piag.ElasticNetCV(), 5, "takes a piag estimator"),
        (piag.ElasticNet(), 0, "a count above 0"),
        (piag.ElasticNet(), [0.1, -1], "l1_values"),
    ],
)
def test_mistakes_are_named(estimator, l1_values, cause):
    with pytest.raises(piag.InputError, match=cause):
        piag.fit_path(estimator, *sample("squared"), l1_values)
