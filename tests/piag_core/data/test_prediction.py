import pandas as pd
import pytest

from piag_core.data.options import ReadOptions
from piag_core.data.prediction import frame_for_prediction, read_for_prediction
from piag_core.errors import InputError
from tests.piag_core.data.loading import dense, load, predict


@pytest.fixture
def indexed(write):
    return load(write("no 1:1\nyes 3:1\n")).schema


@pytest.fixture
def table(write):
    return load(write("x,town,y\n1,a,no\n3,b,yes\n")).schema


def test_narrower_and_wider_files_take_the_models_width(write, indexed):
    assert dense(predict(write("no 2:5\n"), indexed).features).tolist() == [[0, 5, 0]]
    rows = predict(write("yes 0:7 1:5 900:7\nmaybe 4:7\n"), indexed)
    assert dense(rows.features).tolist() == [[5, 0, 0], [0, 0, 0]]
    assert rows.labels.tolist() == ["yes", "maybe"]
    assert "index 0 counts for nothing" in rows.warnings[0]


def test_the_models_index_base_holds_for_a_file_without_index_zero(write):
    schema = load(write("0 0:1\n1 1:1\n")).schema
    assert dense(predict(write("1 1:5\n"), schema).features).tolist() == [[0, 5]]


def test_libsvm_rows_need_no_labels(write, indexed):
    rows = predict(write("1:5\n2:6 3:7\n"), indexed)
    assert dense(rows.features).tolist() == [[5, 0, 0], [0, 6, 7]]
    assert rows.labels is None


def test_columns_are_matched_by_name_and_unseen_ones_count_for_nothing(write, table):
    rows = predict(write("TOWN,note, X\nb,?,5\nz,1,6\n"), table)
    assert dense(rows.features).tolist() == [[5, 0, 1], [6, 0, 0]]
    assert rows.labels is None
    assert "count for nothing: 'z'" in rows.warnings[0]


def test_several_files_follow_each_other(write, table):
    paths = [write("x,town,y\n1,a,no\n"), write("y,town,x\nyes,b,2\n")]
    rows = read_for_prediction(paths, table, ReadOptions())
    assert dense(rows.features).tolist() == [[1, 1, 0], [2, 0, 1]]
    assert rows.labels.tolist() == ["no", "yes"]


def test_gaps_are_filled_with_the_fitted_mean_or_their_rows_marked(write, table):
    path = write("x,town\n,a\n9,b\n")
    assert dense(predict(path, table, missing="impute").features)[:, 0].tolist() == [2, 9]
    assert predict(path, table, missing="drop").kept.tolist() == [False, True]


def test_a_missing_label_does_not_stop_a_prediction(write, table):
    rows = predict(write("x,town,y\n1,a,\n2,b,yes\n"), table)
    assert rows.features.shape == (2, 3)
    assert rows.labels is None


@pytest.mark.parametrize(
    ("text", "labels"), [("1,7,5,a\n", [1]), ("7,5,a\n", None), ("n,x,town\n7,5,a\n", None)]
)
def test_without_a_header_the_count_of_columns_shows_the_label(write, text, labels):
    options = {"label": "1", "ignore": ("2",)}
    schema = load(write("0,7,1,a\n1,8,2,b\n"), **options).schema
    rows = predict(write(text), schema, **options)
    assert dense(rows.features).tolist() == [[5, 1, 0]]
    assert (None if rows.labels is None else rows.labels.tolist()) == labels


def test_the_offset_is_needed_and_the_weight_is_not(write):
    options = {"weight": "w", "offset": "o"}
    schema = load(write("x,w,o,y\n1,1,0,0\n2,1,0,1\n"), **options).schema
    rows = predict(write("o,x\n0.5,1\n"), schema, **options)
    assert (rows.offsets.tolist(), rows.weights) == ([0.5], None)
    with pytest.raises(InputError, match=r"no column 'o'.*--offset"):
        predict(write("x,w\n1,1\n"), schema, **options)


def test_a_model_without_names_takes_a_tables_columns_in_order(write, indexed):
    rows = predict(write("a,b,c,y\n1,2,3,no\n"), indexed)
    assert (rows.features.tolist(), rows.labels.tolist()) == ([[1, 2, 3]], ["no"])
    with pytest.raises(InputError, match="needs its 3 features in order"):
        predict(write("a,b\n1,2\n"), indexed)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,no\n", "no column 'town'"),
        ("x,town\n1,a\nmany,b\n", "line 3: the column 'x' must hold numbers"),
        ("x,town\n,a\n", "line 2: .*--missing"),
        ("no 1:1\n", "fitted on a table"),
        ("x,town\n", "no rows"),
    ],
)
def test_rows_that_do_not_suit_the_model_are_refused(write, table, text, message):
    with pytest.raises(InputError, match=message):
        predict(write(text), table)


def test_a_data_frame_is_matched_like_a_file(table):
    frame = pd.DataFrame({"Town": ["b", "a"], "x": [5, None]}, index=[7, 9])
    rows = frame_for_prediction(frame, table, ReadOptions(missing="impute"))
    assert dense(rows.features).tolist() == [[5, 0, 1], [2, 1, 0]]
