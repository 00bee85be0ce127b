"""The estimators' penalties and constraints are those of the command line."""

from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from sklearn.feature_selection import SelectFromModel

import piag
from piag_core.optim.penalties.options import PenaltyOptions
from tests.piag_core.job.from_files import fit_shards, shard

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(150, 4))
Y = X @ [2.0, -1.0, 0.05, 0.0] + 0.1 * RANDOM.normal(size=150)
FRAME = pd.DataFrame(X, columns=list("abcd"))
TABLE = FRAME.assign(town=RANDOM.choice(["Ash", "Birch", "Cedar"], 150))


def test_every_option_of_the_penalty_is_a_parameter_with_its_default():
    options = {field.name: field.default for field in fields(PenaltyOptions)}
    assert options.items() <= piag.ElasticNet().get_params().items()
    assert options.keys() - piag.ElasticNetCV().get_params().keys() == {"l1"}


@pytest.mark.parametrize("frame", [FRAME, TABLE], ids=["numbers", "words"])
@pytest.mark.parametrize(
    "penalty",
    [
        {"non_negative": True},
        {"simplex": True},
        {"l1_ball": 1.5},
        {"l2_ball": 1.0, "lower": {"b": -0.1}},
        {"group_lasso": 0.2, "groups": {"b": 1, "c": 1}, "penalty_weights": {"a": 0}},
    ],
    ids=lambda penalty: next(iter(penalty)),
)
def test_a_frame_gets_the_coefficients_of_its_file(tmp_path, frame, penalty):
    frame.assign(y=Y).to_csv(tmp_path / "rows.csv", index=False)
    expected = fit_shards(shard(tmp_path / "rows.csv"), tol=1e-12, **penalty)
    fitted = piag.ElasticNet(l2=0.1, tol=1e-12, **penalty).fit(frame, Y)
    np.testing.assert_allclose(fitted.coef_, piag.Model(expected).coef_, atol=1e-5)
    assert fitted.objective_ == pytest.approx(expected.outcome.objective)


@pytest.mark.parametrize(
    ("rows", "groups"),
    [
        (X, [None, 7, 7, None]),
        (X, {1: 7, 2: 7}),
        (FRAME, pd.Series({"c": 7, "b": 7})),
        (pd.DataFrame(X, columns=[40, 30, 20, 10]), {30: 7, 20: 7}),
        (pd.DataFrame(X, columns=[40, 30, 20, 10]), {1: 7, 2: 7}),
    ],
)
def test_a_weak_feature_stays_with_its_group(rows, groups):
    assert piag.ElasticNet(group_lasso=0.2).fit(rows, Y).coef_.nonzero()[0].tolist() == [0, 1]
    grouped = piag.ElasticNet(group_lasso=0.2, groups=groups).fit(rows, Y)
    assert grouped.coef_.nonzero()[0].tolist() == [0, 1, 2]


def test_a_bound_names_a_text_column_or_one_of_its_levels():
    fitted = piag.ElasticNet(l2=0.1, lower={"town": 1, "town=Birch": 2}).fit(TABLE, Y)
    assert fitted.feature_names_[4:] == ["town=Ash", "town=Birch", "town=Cedar"]
    assert (fitted.coef_[4:] >= [1, 2, 1]).all()
    assert fitted.coef_[5] == 2


def test_a_path_and_a_search_keep_to_a_constraint():
    path = piag.fit_path(piag.ElasticNet(l1_ball=1.0), FRAME, Y, 3)
    search = piag.ElasticNetCV(l1_ball=1.0, l1_values=3, cv=2).fit(FRAME, Y)
    for coefficients in (path.coef_path_, search.coef_path_):
        assert np.abs(coefficients).sum(axis=1).max() == pytest.approx(1)


@pytest.mark.parametrize(
    ("penalty", "message"),
    [
        ({"simplex": True, "l1_ball": 1}, "^simplex with l1_ball has no exact"),
        ({"groups": [1, 1, 2, 2]}, "^groups has no effect without a weight; add group_lasso"),
        ({"group_lasso": 1, "groups": {"e": 1}}, "^groups names 'e'"),
        ({"l2_ball": "wide"}, "^invalid l2_ball"),
    ],
)
def test_a_refusal_names_the_parameters(penalty, message):
    with pytest.raises(piag.InputError, match=message):
        piag.ElasticNet(**penalty).fit(FRAME, Y)


@pytest.mark.parametrize(
    "lasso",
    [
        piag.ElasticNet(l1=0.01),
        piag.ElasticNet(group_lasso=0.01),
        piag.ElasticNetCV(l1_values=[0.01]),
    ],
    ids=repr,
)
def test_feature_selection_keeps_all_that_a_lasso_keeps(lasso):
    selection = SelectFromModel(lasso).fit(X, 10 * X[:, 0] + X[:, 1] + 0.1 * X[:, 2])
    assert selection.get_support(indices=True).tolist() == [0, 1, 2]
