import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special

from piag_core.data.options import ReadOptions
from piag_core.data.schema import Schema
from piag_core.errors import InputError
from piag_core.model import Model, as_fitted, load_model
from tests.piag_core.model.fits import AGE_AND_COLOUR, make_fit

COEF = np.array([1.0, 0.0, -2.0])
ROWS = np.array([[1.0, 2.0, 3.0], [0.0, 0.0, 0.0], [4.0, 0.0, -1.0]])
FORMS = [
    np.asarray,
    np.ndarray.tolist,
    np.asfortranarray,
    np.float32,
    np.int8,
    pd.DataFrame,
    sparse.csr_matrix,
    sparse.csc_array,
    sparse.coo_array,
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("normalize_rows", [False, True])
def test_every_form_of_rows_gives_the_same_scores(form, normalize_rows):
    model = Model(make_fit(COEF, 0.5, normalize_rows=normalize_rows))
    norms = np.sqrt([14, 1, 17]) if normalize_rows else 1
    np.testing.assert_allclose(model.predict(form(ROWS)), ROWS @ COEF / norms + 0.5)


@pytest.mark.parametrize(("form", "warns"), [(np.asarray, True), (sparse.csr_array, False)])
def test_absent_columns_are_zero_and_unseen_ones_count_for_nothing(form, warns, recwarn):
    model = Model(make_fit(COEF, normalize_rows=True))
    wider = np.hstack([ROWS, np.full((3, 2), 100.0)])
    np.testing.assert_allclose(model.predict(form(wider)), model.predict(ROWS))
    np.testing.assert_allclose(model.predict(form(ROWS[:, :2])), model.predict(ROWS * [1, 1, 0]))
    said = [(str(each.message).partition(";")[0], each.filename) for each in recwarn]
    expected = [f"the rows have {width} columns, and the model has 3 features" for width in (5, 2)]
    assert said == [(text, __file__) for text in expected if warns]


@pytest.mark.parametrize("classes", [(), ("a", "b")])
def test_the_coefficients_cannot_be_edited_even_after_pickling(classes):
    model = Model(make_fit(COEF, classes=classes))
    assert not model.coef_.flags.writeable
    copy = pickle.loads(pickle.dumps(model))
    for array in (copy.coef_, copy.intercept_) if classes else (copy.coef_,):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_rows_past_the_first_block_are_scored_too():
    rows = np.random.default_rng(0).normal(size=(400_000, 3)).astype(np.float32)
    np.testing.assert_allclose(Model(make_fit(COEF)).predict(rows), rows @ COEF)


@pytest.mark.parametrize(
    ("classes", "coef", "coef_shape", "intercept_shape"),
    [((), COEF, (3,), ()), ((0.0, 1.0), COEF, (1, 3), (1,)), ("abc", ROWS, (3, 3), (3,))],
)
def test_attributes_are_shaped_as_in_scikit_learn(classes, coef, coef_shape, intercept_shape):
    model = Model(make_fit(coef, np.ones(intercept_shape), classes=tuple(classes)))
    assert (model.coef_.shape, np.shape(model.intercept_)) == (coef_shape, intercept_shape)
    np.testing.assert_array_equal(model.coef_.ravel(), coef.ravel())
    assert hasattr(model, "classes_") == bool(classes)


@pytest.mark.parametrize(
    ("classes", "expected"),
    [((-1.0, 1.0), [-1, -1, 1]), ((0.5, 2.0), [0.5, 0.5, 2.0]), (("n", "y"), ["n", "n", "y"])],
)
def test_a_classifier_predicts_the_users_own_labels(classes, expected):
    predicted = Model(make_fit(COEF, classes=classes)).predict(ROWS).tolist()
    assert repr(predicted) == repr(expected)


@pytest.mark.parametrize("scale", [1, 1000])
def test_probabilities_follow_the_link_and_never_overflow(scale):
    binary = Model(make_fit(scale * COEF, classes=("a", "b"))).predict_proba(ROWS)
    np.testing.assert_allclose(binary, special.expit(np.outer(ROWS @ COEF, [-scale, scale])))
    several = Model(make_fit(scale * ROWS, [0, 0, 0], classes=("a", "b", "c"))).predict_proba(ROWS)
    np.testing.assert_allclose(several, special.softmax(scale * ROWS @ ROWS.T, axis=1))


def test_the_hinge_loss_gives_no_probabilities():
    with pytest.raises(InputError, match="only the logistic"):
        Model(make_fit(COEF, classes=("a", "b"), loss="squared-hinge")).predict_proba(ROWS)


def test_a_poisson_model_predicts_the_rate_times_the_exposure():
    exposure = np.array([1.0, 2.0, 3.0])
    predicted = Model(make_fit(COEF, loss="poisson")).predict(ROWS, offset=np.log(exposure))
    np.testing.assert_allclose(predicted, exposure * np.exp(ROWS @ COEF))


@pytest.mark.parametrize(
    ("rows", "offset", "message"),
    [
        (COEF, None, "must form a matrix"),
        ([["a", "b", "c"]], None, "must be numbers"),
        (ROWS * 1j, None, "must be numbers"),
        ([[1, 2, 3], [1, np.nan, 3]], None, "row 1 "),
        (sparse.csr_array([[1, 2, 3], [0, 0, 0], [np.inf, 0, 0]]), None, "row 2 "),
        (ROWS, [1, 2], "each of the 3 rows"),
    ],
)
def test_bad_rows_are_refused(rows, offset, message):
    with pytest.raises(InputError, match=message):
        Model(make_fit(COEF)).predict(rows, offset=offset)


def table_model(**reading):
    return Model(make_fit([0.1, 1.0, 2.0], columns=AGE_AND_COLOUR, reading=ReadOptions(**reading)))


def test_a_frames_columns_are_found_by_name_and_its_text_is_coded():
    frame = pd.DataFrame({"Colour": ["red", "blue", "green"], "id": 7, "age": [10, 20, 30]})
    with pytest.warns(UserWarning, match="green") as caught:
        np.testing.assert_allclose(table_model().predict(frame), [3, 3, 3])
    assert caught[0].filename == __file__
    assert table_model().feature_names_ == ["age", "colour=blue", "colour=red"]


def test_a_frames_labels_play_no_part_in_its_predictions(recwarn):
    frame = pd.DataFrame({"age": [10, 20], "colour": "red", "y": [np.nan, 1.0], "w": [-1, 1]})
    np.testing.assert_allclose(table_model(weight="w").predict(frame), [3, 4])
    assert not recwarn


def test_a_missing_cell_is_imputed_as_in_the_fit_but_never_costs_a_row():
    frame = pd.DataFrame({"age": [np.nan, 10], "colour": "blue"})
    np.testing.assert_allclose(table_model(missing="impute").predict(frame), [5, 2])
    with pytest.raises(InputError, match="row 0"):
        table_model(missing="drop").predict(frame)


def test_the_offset_comes_from_the_fits_column_unless_one_is_given():
    model, frame = table_model(offset="o"), pd.DataFrame({"age": [10], "colour": "red", "o": 5})
    assert model.predict(frame) == pytest.approx(8)
    assert model.predict(frame[["age", "colour"]], offset=0) == pytest.approx(3)
    with pytest.raises(InputError, match="offset"):
        model.predict([[10, 0, 1]])


def test_a_row_without_its_offset_is_refused_and_does_not_shift_the_others():
    frame = pd.DataFrame({"age": 10, "colour": "red", "o": [5, np.nan, 6]})
    with pytest.raises(InputError, match="row 1 lacks a value"):
        table_model(offset="o", missing="impute").predict(frame)


def test_new_data_is_read_with_the_fits_markers_and_types_but_its_own_decimal_mark():
    kept = {"missing_markers": ("-",), "numeric": ("age",), "partition_columns": True}
    fit = table_model(decimal=",", sheet="2", **kept).fit
    assert as_fitted(ReadOptions(), fit, given=[]) == ReadOptions(**kept)


def test_a_frame_is_read_with_the_fits_markers_and_types():
    model = table_model(missing="impute", missing_markers=("-",), numeric=("age",))
    frame = pd.DataFrame({"age": pd.Categorical(["10", "-"]), "colour": "blue"})
    np.testing.assert_allclose(model.predict(frame), [2, 5])


@pytest.mark.parametrize(
    ("reading", "version"),
    [
        ({"missing": "impute", "format": "parquet"}, 1),
        ({"missing_markers": ()}, 2),
        ({"numeric": ("age",)}, 2),
        ({"partition_columns": True}, 2),
        ({"sheet": "2"}, 2),
        ({"format": "jsonl"}, 2),
    ],
)
def test_a_reading_option_that_the_first_release_lacks_raises_the_version(reading, version):
    assert json.loads(table_model(**reading).to_bytes())["version"] == version


@pytest.mark.parametrize(
    ("label_type", "classes"), [("boolean", "abc"), ("float", "ab"), ("integer", "1b")]
)
def test_a_file_whose_classes_are_not_of_their_type_is_damaged(label_type, classes):
    fit = make_fit(ROWS if len(classes) > 2 else COEF, classes=tuple(classes))
    model = Model(replace(fit, schema=replace(fit.schema, label_type=label_type)))
    with pytest.raises(InputError, match="damaged"):
        Model.from_bytes(model.to_bytes())


def test_a_tables_model_takes_a_matrix_only_of_its_coded_features():
    assert table_model().predict([[10, 0, 1]]) == pytest.approx(3)
    with pytest.raises(InputError, match="exactly the 3 features"):
        table_model().predict([[10, 1]])


def test_a_custom_problems_model_holds_x_and_does_not_predict():
    fit = replace(make_fit(COEF, loss="squared"), schema=Schema("custom", "real", 3))
    model = Model.from_bytes(Model(fit).to_bytes())
    np.testing.assert_array_equal(model.coef_, COEF)
    with pytest.raises(InputError, match="custom problem"):
        model.predict(ROWS)


def test_a_model_survives_its_file_and_pickle(tmp_path):
    model = Model(make_fit(ROWS / 3, COEF, classes=("a", "b", "c"), class_weight={"a": 2.0}))
    model.save(tmp_path / "model.json")
    for copy in (load_model(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(copy.predict_proba(ROWS), model.predict_proba(ROWS))
        assert (copy.fit.spec, copy.certificate_) == (model.fit.spec, model.certificate_)
