"""A saved estimator predicts as the estimator does: from its frame, and from that frame's files."""

import numpy as np
import pandas as pd
import pytest

import piag
from tests.piag.estimators.saved import predicted, run_predict, written

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(60, 3))
Y = X @ [1.0, -2.0, 0.5] + RANDOM.normal(size=60)
NUMBERS = pd.DataFrame(X, columns=list("abc"))
WORDS = NUMBERS.assign(town=RANDOM.choice(["Ash", "Birch"], 60))
YEARS = RANDOM.uniform(1, 9, 60)
COUNTS = RANDOM.poisson(YEARS * np.exp(0.3 * X[:, 0]))
either_frame = pytest.mark.parametrize("frame", [NUMBERS, WORDS], ids=["numbers", "words"])


@pytest.fixture
def file(tmp_path):
    return tmp_path / "model.json"


@pytest.mark.parametrize(
    "frame",
    [
        pd.get_dummies(WORDS),
        WORDS.assign(flag=Y > 0),
        pd.DataFrame(X),
        pd.DataFrame(X.round().astype(int), columns=[2021, 2020, 2019]),
        WORDS.set_axis([3, 2, 1, 0], axis=1),
        pd.DataFrame(X, columns=[0.5, 1.5, 2.5]),
        pd.DataFrame(X, columns=[" unit price", "Ünit, size", "column1"]),
        NUMBERS.set_index(pd.Index(np.arange(60)[::-1] * 2, name="id")),
        WORDS.set_index(pd.Index([f"p{at}" for at in range(60)], name="person")),
        NUMBERS.assign(ward=pd.Categorical(COUNTS % 3), code=np.where(Y > 0, "01", "1")),
        NUMBERS.assign(stay=pd.to_timedelta(YEARS.round(3), unit="h") - pd.Timedelta("3h")),
        NUMBERS.assign(image=list(X[:, :2].round(3) ** 2)),
        NUMBERS.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(COUNTS % 2, unit="D")),
        pd.DataFrame(X, columns=["a b", "ab", "AB"]),
        NUMBERS.set_index(pd.Index(np.arange(60) ** 2, name="A")),
        NUMBERS.assign(dose=pd.Categorical(np.where(Y > 0, 1e-7, 0.5))),
        NUMBERS.assign(region=np.where(Y > 0, "NA", "EU")),
    ],
    ids=lambda frame: "-".join(map(str, frame.columns)),
)
@pytest.mark.filterwarnings("ignore:the column")
def test_columns_are_found_again(frame, file):
    fitted = piag.ElasticNet(l2=0.1).fit(frame, Y)
    fitted.save(file)
    expected = fitted.predict(frame)
    np.testing.assert_allclose(piag.load_model(file).predict(frame.iloc[:, ::-1]), expected)
    for data in written(frame, file.parent):
        np.testing.assert_allclose(predicted(file, data)["prediction"], expected)


def test_a_table_whose_names_differ_only_in_case_is_refused_as_its_file_would_be():
    with pytest.raises(piag.InputError, match="columns 1 and 3 are both named"):
        piag.ElasticNet().fit(WORDS.rename(columns={"c": "A"}), Y)


def test_one_column_does_not_stand_for_two_whose_names_differ_only_in_case():
    model = piag.ElasticNet(l2=0.1).fit(NUMBERS.rename(columns={"c": "A"}), Y).to_model()
    with pytest.raises(piag.InputError, match="no column 'A'"):
        model.predict(NUMBERS)


def test_an_arrays_model_takes_its_offset_from_a_named_column(file):
    fitted = piag.PoissonRegressor(l2=0.1).fit(X, COUNTS, offset=np.log(YEARS))
    fitted.save(file, offset="log_years")
    for data in written(NUMBERS.assign(log_years=np.log(YEARS)), file.parent):
        found = predicted(file, data)["prediction"]
        np.testing.assert_allclose(found, fitted.predict(X, offset=np.log(YEARS)))


def test_a_frame_without_names_can_still_be_saved_for_libsvm_files(file):
    fitted = piag.ElasticNet(l2=0.1).fit(pd.DataFrame(X), Y)
    fitted.save(file, index_base=1)
    (file.parent / "rows.svm").write_text("0 2:1\n")
    found = predicted(file, file.parent / "rows.svm")["prediction"]
    assert found == pytest.approx([fitted.coef_[1] + fitted.intercept_])


@either_frame
@pytest.mark.parametrize(
    "labels",
    [
        pd.Series([False, True]),
        pd.Series([-1, 7]),
        pd.Series([2**60, 2**60 + 1]),
        pd.Series([1, 2**63 + 1], dtype="uint64"),
        pd.Series([0.0, 1.0]),
        pd.Series(["10", "9"]),
        pd.Series(["01", "1"]),
        pd.Series(["False", "True"]),
        pd.Series(["low", "high"], dtype="category"),
        pd.Series([3, 1], dtype="category"),
    ],
    ids=lambda labels: f"{labels[0]}-{labels.dtype}",
)
def test_labels_come_back_as_they_were_given(frame, labels, file):
    y = labels.take((Y > 0).astype(int)).reset_index(drop=True).rename("kind")
    fitted = piag.LogisticRegression(l2=0.1).fit(frame, y)
    fitted.save(file)
    expected = fitted.predict(frame).tolist()
    assert set(map(repr, expected)) == set(map(repr, labels.tolist()))
    assert repr(piag.load_model(file).predict(frame).tolist()) == repr(expected)
    for data in written(frame.assign(kind=y), file.parent):
        report = predicted(file, data)
        assert repr(report["prediction"]) == repr(expected)
        assert report["accuracy"] == pytest.approx(fitted.score(frame, y))


@either_frame
def test_an_offset_of_numbers_is_asked_for_and_never_guessed_from_its_name(frame, file):
    table = frame.assign(years=YEARS, log_years=np.log(YEARS))
    offset = np.log(table.years)
    fitted = piag.PoissonRegressor(l2=0.1).fit(frame, COUNTS, offset=offset)
    expected, rates = fitted.predict(frame, offset=offset), fitted.predict(frame)
    np.testing.assert_allclose(expected, YEARS * rates)
    data, _ = written(table, file.parent)

    fitted.save(file)
    with pytest.raises(piag.InputError, match="has an offset; pass offset="):
        piag.load_model(file).predict(table)
    np.testing.assert_allclose(piag.load_model(file).predict(table, offset=offset), expected)
    refusal = run_predict(file, data)
    assert (refusal.exit_code, "name that with --offset" in refusal.stderr) == (2, True)
    np.testing.assert_allclose(predicted(file, data, "--offset=log_years")["prediction"], expected)

    for column, wanted in (("log_years", expected), (0, rates)):
        fitted.save(file, offset=column)
        np.testing.assert_allclose(piag.load_model(file).predict(table), wanted)
        np.testing.assert_allclose(predicted(file, data)["prediction"], wanted)


def test_an_arrays_model_asks_for_its_offset_too():
    model = piag.PoissonRegressor(l2=0.1).fit(X, COUNTS, offset=np.log(YEARS)).to_model()
    with pytest.raises(piag.InputError, match="pass offset="):
        model.predict(X)


@pytest.mark.parametrize(
    ("parameters", "offset"), [({}, "log_years"), ({"formula": "~ a + offset(log_years)"}, None)]
)
def test_an_offset_in_a_column_of_x_is_found_again(parameters, offset, file):
    table = NUMBERS[["a"]].assign(log_years=np.log(YEARS))
    plain = piag.PoissonRegressor(l2=0.1, tol=1e-12).fit(X[:, :1], COUNTS, offset=np.log(YEARS))
    expected = plain.predict(X[:, :1], offset=np.log(YEARS))
    fitted = plain.set_params(**parameters).fit(table, COUNTS, offset=offset)
    fitted.save(file)
    found = [predicted(file, data)["prediction"] for data in written(table, file.parent)]
    for each in (fitted.predict(table), piag.load_model(file).predict(table), *found):
        np.testing.assert_allclose(each, expected, rtol=1e-5)
    with pytest.raises(piag.InputError, match="has its offset already"):
        fitted.save(file, offset="other")


def test_an_edit_of_the_coefficients_is_refused():
    fitted = piag.ElasticNet(l2=0.1).fit(X, Y)
    with pytest.raises(ValueError, match="read-only"):
        fitted.coef_[0] = 0
