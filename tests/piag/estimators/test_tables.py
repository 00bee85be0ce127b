"""Frames with more than numbers in them."""

import subprocess
import sys
from unittest.mock import Mock

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf
from sklearn.base import clone, is_classifier
from sklearn.model_selection import KFold, PredefinedSplit, cross_val_score

import piag
from piag.estimators.base import LinearEstimator
from piag.remote.rows import RemoteRows

RANDOM = np.random.default_rng(0)
ROWS = 120
TABLE = pd.DataFrame(
    {
        "age": RANDOM.uniform(1, 3, ROWS),
        "town": RANDOM.choice(["Ash", "Birch", "Cedar"], ROWS),
        "smokes": RANDOM.random(ROWS) < 0.4,
    }
)
BY_HAND = pd.get_dummies(TABLE, columns=["town", "smokes"]).to_numpy(float)
Y = np.exp(BY_HAND @ [0.5, 0, 0.6, -0.4, 0, 0.3] + 0.3 * RANDOM.normal(size=ROWS))
WEIGHTS, OFFSETS = RANDOM.uniform(0.5, 2, ROWS), RANDOM.normal(0, 0.2, ROWS)
WHOLE = np.arange(ROWS) % 7 != 2
GAPPY = TABLE.assign(age=TABLE.age.where(WHOLE))
ESTIMATORS = [
    kind
    for kind in (getattr(piag, name) for name in piag._HOMES)
    if isinstance(kind, type) and issubclass(kind, LinearEstimator)
]
RIDGE = piag.ElasticNet(l2=0.1, tol=1e-12)


def ridge(**parameters):
    return clone(RIDGE).set_params(**parameters)


def assert_same(fitted, expected):
    np.testing.assert_allclose(fitted.coef_, expected.coef_, atol=1e-5)
    np.testing.assert_allclose(fitted.intercept_, expected.intercept_, atol=1e-5)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_every_estimator_fits_and_scores_a_table_as_it_does_the_coded_matrix(kind):
    model = kind(l2=0.1, tol=1e-12)
    if "cv" in model.get_params():
        model.set_params(l1_values=[0.1, 0.01], cv=2)
    y = np.where(np.median(Y) < Y, "high", "low") if is_classifier(model) else Y
    fitted = clone(model).fit(TABLE, y, WEIGHTS, offset=OFFSETS)
    expected = model.fit(BY_HAND, y, WEIGHTS, offset=OFFSETS)
    assert_same(fitted, expected)
    assert fitted.predict(TABLE).dtype == expected.predict(BY_HAND).dtype
    score = fitted.score(TABLE, y, WEIGHTS, offset=OFFSETS)
    assert score == pytest.approx(expected.score(BY_HAND, y, WEIGHTS, offset=OFFSETS), abs=1e-5)
    assert score != fitted.score(TABLE, y, WEIGHTS, offset=5 * OFFSETS)


@pytest.mark.parametrize(
    "form",
    [
        pl.from_pandas,
        pa.Table.from_pandas,
        pa.RecordBatch.from_pandas,
        lambda table: table.astype(object),
        lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
        lambda table: table.astype({"town": "category", "age": pd.SparseDtype(float, 0)}),
        lambda table: table.set_index(pd.Index(np.arange(ROWS)[::-1] * 3, name="id")),
    ],
)
@pytest.mark.filterwarnings("ignore:the column .id. is an index")
def test_every_kind_of_frame_gives_one_model(form):
    fitted = ridge(n_workers=2).fit(form(TABLE), Y)
    assert_same(fitted, ridge().fit(BY_HAND, Y))
    assert (fitted.n_features_in_, list(fitted.feature_names_in_)) == (3, list(TABLE))
    assert fitted.feature_names_[3:] == ["town=Cedar", "smokes=false", "smokes=true"]
    shuffled = form(TABLE[["smokes", "town", "age"]].assign(note="any"))
    np.testing.assert_allclose(fitted.predict(shuffled), BY_HAND @ fitted.coef_ + fitted.intercept_)


def test_declared_types_are_believed():
    frame = pd.DataFrame(
        {
            "ward": pd.Categorical(np.arange(ROWS) % 2),
            "code": np.where(TABLE.smokes, "01", "NA"),
            "stay": pd.to_timedelta(TABLE.age.round(2), unit="min"),
            "image": list(BY_HAND[:, 1:3]),
        }
    )
    ward, seconds = np.arange(ROWS) % 2, 60 * TABLE.age.round(2)
    coded = np.c_[1 - ward, ward, TABLE.smokes, ~TABLE.smokes, seconds, BY_HAND[:, 1:3]]
    assert_same(ridge().fit(frame, Y), ridge().fit(coded, Y))


@pytest.mark.parametrize(
    ("frame", "reading"),
    [
        (TABLE[["age", "smokes"]], {}),
        (TABLE[["age", "smokes"]].astype(object), {}),
        (TABLE[["age", "smokes"]], {"missing": "impute"}),
        (TABLE, {"ignore": "town"}),
        (TABLE, {"ignore": [-2]}),
        (TABLE[["age", "smokes"]].astype({"age": str}), {"numeric": ["age", "smokes"]}),
        (pl.from_pandas(TABLE[["age", "smokes"]]), {}),
        (pa.Table.from_pandas(TABLE[["age", "smokes"]].set_index(np.arange(ROWS) ** 2)), {}),
        (TABLE[["age", "smokes"]].astype(float).astype(pd.SparseDtype(float, 0)), {}),
        (TABLE[["age", "smokes"]].astype(float).astype(pd.SparseDtype(float, 1)), {}),
    ],
)
def test_without_words_beside_it_a_boolean_is_one_feature(frame, reading):
    fitted, expected = ridge(**reading).fit(frame, Y), ridge().fit(BY_HAND[:, [0, 5]], Y)
    assert_same(fitted, expected)
    np.testing.assert_allclose(fitted.predict(frame), expected.predict(BY_HAND[:, [0, 5]]), 1e-5)


def test_a_column_without_a_name_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="column 3 .* has no name"):
        assert_same(ridge().fit(TABLE.assign(**{"": Y}), Y), ridge().fit(BY_HAND, Y))


def test_an_unseen_category_counts_for_nothing_and_warns_at_the_callers_line():
    fitted = ridge().fit(TABLE, Y)
    with pytest.warns(UserWarning, match="'Elm'") as caught:
        found = fitted.predict(TABLE.assign(town="Elm"))
    np.testing.assert_allclose(
        found, BY_HAND * [1, 0, 0, 0, 1, 1] @ fitted.coef_ + fitted.intercept_
    )
    assert caught[0].filename == __file__


def test_a_tables_estimator_predicts_a_dask_frame_but_is_not_fitted_to_one():
    lazy, fitted = dd.from_pandas(TABLE, 2), ridge().fit(TABLE, Y)
    np.testing.assert_allclose(fitted.predict(lazy).compute(), fitted.predict(TABLE))
    with pytest.raises(piag.InputError, match=r"^categorical does not apply to a Dask"):
        ridge(categorical="town").fit(lazy, Y)


def test_reading_parameters_are_not_lost_on_a_clusters_data():
    with pytest.raises(piag.InputError, match=r"give cluster\.data\(missing=\.\.\.\)"):
        ridge(missing="drop").fit(Mock(RemoteRows))


def test_only_a_table_needs_pyarrow():
    code = (
        "import sys; sys.modules['pyarrow'] = None\n"
        "import pandas as pd, piag\n"
        "X = pd.DataFrame({'a': [1.0, 2, 4], 'b': [True, False, True]})\n"
        "print(len(piag.ElasticNet(l2=1).fit(X, X.a).predict(X)))\n"
        "piag.ElasticNet(l2=1).fit(X.assign(c='word'), X.a)"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout == "3\n", result.stderr
    assert "piag[tables]" in result.stderr.splitlines()[-1]


def test_rows_are_dropped_for_a_gap_in_x_or_in_any_column_beside_it():
    y, weights, offsets, kept = Y.copy(), WEIGHTS.copy(), OFFSETS.copy(), WHOLE.copy()
    y[0], weights[1], offsets[3], kept[[0, 1, 3]] = np.nan, np.nan, np.nan, False
    with pytest.warns(UserWarning, match="^20 of 120 rows were left out") as caught:
        fitted = ridge(missing="drop", n_workers=3).fit(GAPPY, y, weights, offset=offsets)
    assert [each.filename for each in caught] == [__file__]
    rest = (BY_HAND[kept], Y[kept], WEIGHTS[kept])
    expected = ridge().fit(*rest, offset=OFFSETS[kept])
    assert_same(fitted, expected)
    score = fitted.score(GAPPY, y, weights, offset=offsets)
    assert score == pytest.approx(expected.score(*rest, offset=OFFSETS[kept]), abs=1e-5)
    with pytest.raises(piag.InputError, match=r"row 2 lacks a value.*missing='impute'"):
        fitted.predict(GAPPY)


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize("labels", [[False, True], ["no", "yes"]])
def test_labels_with_gaps_keep_their_type(labels):
    y = [labels[at % 2] if at % 9 else None for at in range(ROWS)]
    fitted = piag.LogisticRegression(l2=0.1, missing="drop").fit(TABLE, pl.Series(y))
    assert repr(fitted.classes_.tolist()) == repr(labels)


def test_labels_that_a_table_would_merge_are_refused():
    with pytest.raises(piag.InputError, match=r"y holds '1\.0', which a table reads as '1'"):
        piag.LogisticRegression().fit(TABLE, np.resize(["1", "1.0", "2"], ROWS))


def test_a_gap_is_imputed_with_the_fits_mean_or_as_a_level():
    frame = GAPPY.assign(town=TABLE.town.replace("Ash", "?"))
    fitted = ridge(missing="impute", missing_markers="?").fit(frame, Y)
    filled = np.c_[GAPPY.age.fillna(GAPPY.age.mean()), BY_HAND[:, 1:]]
    assert_same(fitted, ridge().fit(filled, Y))
    assert fitted.feature_names_[1] == "town=(missing)"
    np.testing.assert_allclose(
        fitted.predict(frame[:3]), filled[:3] @ fitted.coef_ + fitted.intercept_
    )


def test_an_array_is_a_table_whose_columns_count_from_zero():
    array = np.c_[GAPPY.age, BY_HAND[:, 1:4].argmax(axis=1)]
    fitted = ridge(missing="impute", categorical=1).fit(array, Y)
    coded = np.c_[GAPPY.age.fillna(GAPPY.age.mean()), BY_HAND[:, 1:4]]
    assert_same(fitted, ridge().fit(coded, Y))
    np.testing.assert_allclose(fitted.predict(array), coded @ fitted.coef_ + fitted.intercept_)
    with pytest.raises(ValueError, match="expecting 2 features"):
        fitted.predict(coded)


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize(
    ("cv", "of_the_rest"),
    [
        (3, KFold(3)),
        (PredefinedSplit(np.arange(ROWS) % 3), PredefinedSplit(np.arange(ROWS)[WHOLE] % 3)),
    ],
)
def test_folds_stay_with_their_rows_when_others_are_dropped(cv, of_the_rest):
    search = piag.ElasticNetCV(l1_values=[0.1, 0.01], l2=0.1, tol=1e-12)
    fitted = clone(search).set_params(cv=cv, missing="drop").fit(GAPPY, Y)
    expected = search.set_params(cv=of_the_rest).fit(BY_HAND[WHOLE], Y[WHOLE])
    np.testing.assert_allclose(fitted.held_out_losses_, expected.held_out_losses_, rtol=1e-4)


def test_a_path_a_warm_start_and_scikit_learns_folds_take_a_table():
    path, expected = (piag.fit_path(RIDGE, rows, Y, 3) for rows in (TABLE, BY_HAND))
    np.testing.assert_allclose(path.coef_path_, expected.coef_path_, atol=1e-5)
    np.testing.assert_allclose(path[1].predict(TABLE), expected[1].predict(BY_HAND), atol=1e-4)
    scores = [cross_val_score(RIDGE, rows, Y, cv=2) for rows in (TABLE, BY_HAND)]
    np.testing.assert_allclose(*scores, atol=1e-5)
    warm = piag.PoissonRegressor(l2=1e-3, warm_start=True)
    assert warm.fit(TABLE, Y).n_iter_ > warm.fit(TABLE, Y).n_iter_


@pytest.mark.parametrize(
    ("formula", "y"),
    [
        ("np.log(y) ~ town * np.log(age)", None),
        ("y ~ town * np.log(age)", None),
        ("y ~ town * np.log(age)", Y),
        ("~ town * np.log(age)", Y),
    ],
)
def test_a_formula_gives_the_table_of_statsmodels(formula, y):
    frame = TABLE.assign(y=Y)
    peer = smf.ols("y " * formula.startswith("~") + formula, frame).fit()
    rows = frame if y is None else TABLE
    fitted = piag.ElasticNet(formula=formula, std_errors="classical").fit(rows, y)
    table = fitted.summary().to_frame()
    np.testing.assert_allclose(table[["coefficient", "std_error"]].T, [peer.params, peer.bse], 1e-5)
    np.testing.assert_allclose(fitted.predict(TABLE), peer.fittedvalues, atol=1e-6)
    assert fitted.score(rows, y) == pytest.approx(peer.rsquared)


def test_standard_errors_take_a_text_columns_first_level_as_its_reference():
    table = piag.ElasticNet(std_errors="classical").fit(TABLE, Y).summary().to_frame()
    peer = smf.ols("y ~ town + smokes + age", TABLE.assign(y=Y)).fit()
    assert table.note["town=Ash"] == "reference"
    assert table.std_error["town=Cedar"] == pytest.approx(peer.bse["town[T.Cedar]"])


@pytest.mark.parametrize(
    ("parameters", "change", "message"),
    [
        ({}, {"X": GAPPY}, "row 2: the column 'age' has a missing value.*missing='impute'"),
        ({}, {"X": GAPPY[["age"]]}, "row 2: the column 'age' has a missing.*missing='impute'"),
        ({}, {"X": pl.from_pandas(GAPPY[["age"]])}, "row 2: the column 'age' has a missing"),
        ({}, {"X": pl.from_pandas(TABLE).lazy()}, "collect its rows"),
        ({}, {"y": np.where(WHOLE, Y, np.nan)}, r"row 2: the column '\(y\)' has a missing"),
        ({}, {"y": Y[1:]}, "y has 119 rows, and X has 120"),
        ({}, {"y": None}, "unless a formula has a response"),
        ({}, {"offset": "years"}, "no column 'years'"),
        ({"missing": "drop"}, {"X": GAPPY, "y": np.where(np.arange(ROWS) == 50, -1, Y)}, "row 50"),
        ({"missing": "drop"}, {"y": Y * np.nan}, "no rows to fit; 120 of 120"),
        ({"missing": "guess"}, {}, "invalid missing"),
        ({"categorical": "twon"}, {}, "no column 'twon'"),
        ({"categorical": [3]}, {}, "categorical names column 3, and X has 3"),
        ({"categorical": [False, True, False]}, {}, "no mask"),
        ({"formula": "y ~ age"}, {"y": None}, "X has no column 'y'"),
        ({"formula": "log(age) ~ town"}, {}, "leave out y"),
        ({"formula": "~ column1"}, {"X": BY_HAND}, "must be a data frame"),
    ],
)
def test_bad_input_is_refused_in_pythons_terms(parameters, change, message):
    with pytest.raises(piag.InputError, match=message) as caught:
        piag.PoissonRegressor(**parameters).fit(**{"X": TABLE, "y": Y} | change)
    assert "--" not in str(caught.value)
