import numpy as np
import pytest

from piag_core import limits
from piag_core.data.options import ReadOptions
from piag_core.data.sources import read_rows
from piag_core.errors import InputError
from tests.piag_core.data.loading import load, pool, predict

WIDE = "Key,x,w,exposure,y\n7,1,2,0.5,0\n8,3,4,1.5,1\n"
GAPS = "x,town,y\n1,a,0\nNA,b,1\n5,?,1\n3,a,1\n100,c,\n"


@pytest.mark.parametrize(
    "options",
    [
        {"label": "Y", "weight": "w", "offset": " exposure", "ignore": ("key",)},
        {"label": "5", "weight": "3", "offset": "4", "ignore": ("1",)},
        {"weight": "w", "offset": "exposure", "ignore": ("Key",)},
    ],
)
def test_columns_are_chosen_by_name_or_position(write, options):
    (dataset,) = load(write(WIDE), **options).datasets
    assert dataset.features.tolist() == [[1], [3]]
    assert (dataset.weights.tolist(), dataset.offsets.tolist()) == ([2, 4], [0.5, 1.5])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (WIDE, {"label": "exposur"}, "no column 'exposur' .did you mean 'exposure'"),
        (WIDE, {"ignore": ("0",)}, "a position from 1"),
        (WIDE, {"label": "6"}, "no column '6'"),
        (WIDE, {"label": "w", "weight": "3"}, "'w' is given to two"),
        ("a,A,y\n1,2,0\n", {}, "columns 1 and 2 are both named"),
        ("a,w,y\n1,2,0\n1,-2,1\n", {"weight": "w"}, "line 3: the weight is negative"),
        ("a,w,y\n1,heavy,0\n", {"weight": "w"}, "line 2: the column 'w' must hold numbers"),
        ("a,y\n1,0\n1e39,1\n", {"float32": True}, "line 3: .*--float32"),
        ("a,y\n1,0\n1,1\n1,2\n", {}, "line 4: a third label.*the column 'y'; --label"),
        ("a,y\n1e308,0\n1e308,1\n", {}, "'a' are too large to add up"),
        ("a,y\n?,0\n", {"missing": "drop"}, "no rows: 1 of 1 rows were left out"),
    ],
)
def test_unusable_columns_are_refused(write, text, options, message):
    with pytest.raises(InputError, match=message):
        load(write(text, ".csv"), **options)


@pytest.mark.parametrize("as_one_shard", [False, True])
def test_files_with_other_levels_and_column_orders_give_the_pooled_rows(write, as_one_shard):
    pooled = load(write("home town,x,y\nb,1,0\nc,2,0\na,3,1\n"))
    paths = [write("home town,x,y\nb,1,0\nc,2,0\n"), write("Y,X , HomeTown\n1,3,a\n")]
    options = ReadOptions(label="y")
    groups = [paths] if as_one_shard else [[path] for path in paths]
    split = pool([read_rows(group, options) for group in groups])
    assert split.schema.feature_names() == ["home town=a", "home town=b", "home town=c", "x"]
    assert split.rows == pooled.rows


@pytest.mark.parametrize(
    ("other", "message"), [("a,y\n1,1\n", "has the column 'b'"), ("y,a,b\n1,1,1\n", "--label")]
)
def test_files_that_disagree_on_their_columns_are_refused(write, other, message):
    paths = [write("a,b,y\n1,2,0\n"), write(other)]
    with pytest.raises(InputError, match=message):
        load(*paths)
    with pytest.raises(InputError, match=message):
        read_rows(paths, ReadOptions())


@pytest.mark.parametrize("parts", [1, 2, 9])
def test_a_stray_word_is_an_error_however_the_rows_are_split(write, parts):
    path = write("x,y\n1,0\n2,1\noops,1\n")
    with pytest.raises(InputError, match=r"line 4: the column 'x' holds the word 'oops'"):
        load(path, parts=parts)
    assert load(path, parts=parts, categorical=("x",)).schema.n_features == 3


def test_categories_do_not_depend_on_how_a_program_spells_them(write):
    schema = load(write("a,b,y\n1,TRUE,0\n1.0,true,1\n007,False,1\n"), categorical=("a",)).schema
    assert schema.feature_names() == ["a=007", "a=1", "b=false", "b=true"]


@pytest.mark.parametrize("parts", [1, 5])
def test_imputing_uses_the_mean_over_all_shards_and_a_level_for_gaps(write, parts):
    loaded = load(write(GAPS), parts=parts, missing="impute")
    assert loaded.schema.feature_names() == ["x", "town=(missing)", "town=a", "town=b"]
    expected = [[1, 0, 1, 0], [3, 0, 0, 1], [5, 1, 0, 0], [3, 0, 1, 0]]
    np.testing.assert_allclose(loaded.features, expected)
    assert any("missing label" in warning for warning in loaded.warnings)


def test_dropping_forgets_the_levels_of_the_dropped_rows(write):
    loaded = load(write(GAPS), missing="drop")
    assert loaded.features.tolist() == [[1, 1], [3, 1]]
    assert loaded.warnings == ["3 of 5 rows were left out for a missing value"]


def test_a_column_without_any_value_gives_no_feature(write):
    assert load(write("a,b,y\n1,,0\n2,,1\n"), missing="impute").schema.feature_names() == ["a"]


def test_doubtful_columns_are_pointed_out(write):
    rows = [f"u{n},{n},{n},2024-01-0{n % 2 + 1},{'aA'[n % 2]},{n % 2}\n" for n in range(20)]
    warnings = load(write("user,order_id,paid,day,case,y\n" + "".join(rows))).warnings
    assert [warning.split("'")[1] for warning in warnings] == ["user", "order_id", "day", "case"]


@pytest.mark.parametrize(
    ("limit", "parts"), [("MAX_LEVELS", 1), ("MAX_LEVELS", 3), ("MAX_COLUMNS", 1)]
)
def test_a_table_past_a_limit_is_refused(write, monkeypatch, limit, parts):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="limit of 2"):
        load(write("a,b,y\nu,1,0\nv,1,1\nw,1,1\n"), parts=parts)


@pytest.mark.parametrize(
    ("name", "target", "options", "shape"),
    [
        ("adult-train", "binary", {"missing": "impute"}, (32_561, 108)),
        ("bank-additional", "binary", {}, (4119, 63)),
        ("california_housing", "real", {"label": "9", "missing": "impute"}, (20_640, 13)),
        ("spambase", "binary", {}, (4601, 57)),
        ("winequality-red", "real", {}, (1599, 11)),
        ("wisc_bc_data", "binary", {"label": "diagnosis", "ignore": ("id",)}, (569, 30)),
    ],
)
def test_real_tables_read_alike_whole_split_and_for_prediction(
    reference_data, name, target, options, shape
):
    path = reference_data / "csv" / f"{name}.csv"
    whole, split = (load(path, target=target, parts=parts, **options) for parts in (1, 4))
    assert whole.features.shape == predict(path, whole.schema, **options).features.shape == shape
    np.testing.assert_allclose(split.features, whole.features, rtol=1e-12)
    assert whole.warnings == []
