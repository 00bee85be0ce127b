"""What Parquet, Arrow and data frames say of a column is believed."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from piag_core.data.options import ReadOptions
from piag_core.data.prediction import frame_for_prediction
from piag_core.data.schema import ColumnCoding, Schema, needs_later_reader
from piag_core.data.settle import settle
from piag_core.data.sources import read_rows
from piag_core.errors import InputError
from tests.piag_core.data.loading import dense, load, predict

Y = [1.0, 9.0, 2.0]
LISTS = pa.list_(pa.float64())
SPARK = pa.struct(
    [
        ("type", pa.int8()),
        ("size", pa.int32()),
        ("indices", pa.list_(pa.int32())),
        ("values", LISTS),
    ]
)


@pytest.fixture
def save(tmp_path):
    numbers = itertools.count()

    def save(frame=None, **columns):
        path = tmp_path / f"{next(numbers)}.parquet"
        pq.write_table(pa.table(columns if frame is None else frame), path)
        return path

    return save


def regression(*paths, **options):
    return load(*paths, target="real", **options)


def sparse_vector(size, indices, values):
    return {"type": 0, "size": size, "indices": indices, "values": values}


@pytest.mark.parametrize("levels", [["01", "02", "03"], [1, 2, 3], [0.5, 1.5, 2.5]])
def test_a_category_of_digits_has_a_level_for_each(save, levels):
    loaded = regression(save(pd.DataFrame({"zone": pd.Categorical(levels), "y": Y})))
    assert loaded.schema.feature_names() == [f"zone={level}" for level in levels]
    assert loaded.warnings == []


def test_text_of_digits_is_a_category_with_a_warning_until_an_option_says_which(save):
    path = save(price=["1.5", "2", "30"], y=Y)
    loaded = regression(path, parts=2)
    assert loaded.schema.n_features == 3
    assert "'price' is declared as text" in loaded.warnings[0]
    assert regression(path, categorical=("price",)).warnings == []
    assert regression(path, numeric=("price",)).features.ravel().tolist() == [1.5, 2, 30]


def test_only_a_null_is_missing_unless_markers_are_listed(save, write):
    path = save(region=["EU", "NA", None], y=Y)
    schema = regression(path, missing="impute").schema
    assert schema.columns[0].levels == ("(missing)", "EU", "NA")
    assert needs_later_reader(schema)
    listed = regression(path, missing="impute", missing_markers=("NA",))
    assert listed.schema.columns[0].levels == ("(missing)", "EU")
    rows = predict(write("region,x\nNA,1\n,1\nN/A,1\n", ".csv"), schema, missing="impute")
    assert dense(rows.features).argmax(axis=1).tolist() == [2, 0, 0]


def test_pandas_index_is_neither_label_nor_feature_unless_it_is_named(save):
    frame = pd.DataFrame({"x": [1, 2, 3], "y": Y}, pd.Index([509, 502, 507], name="customer"))
    loaded = regression(save(frame))
    assert (loaded.schema.feature_names(), loaded.targets.tolist()) == (["x"], Y)
    assert "'customer' is an index" in loaded.warnings[0]
    assert regression(save(frame), formula="y ~ .").schema.feature_names() == ["x"]
    named = regression(save(frame), numeric=("customer",))
    assert (named.schema.feature_names(), named.targets.tolist()) == (["x", "customer"], Y)
    coded = frame_for_prediction(frame, named.schema, ReadOptions())
    np.testing.assert_array_equal(coded.features, named.features)


def test_durations_are_seconds_whatever_their_unit_or_file(save, write):
    waits = pd.to_timedelta([1.5, -2, 90_000], unit="s")
    frames = [pd.DataFrame({"wait": waits.as_unit(unit), "y": Y}) for unit in ("us", "ns")]
    loaded = regression(*map(save, frames), write(frames[0].to_csv(index=False), ".csv"))
    assert loaded.features.ravel().tolist() == [1.5, -2, 90_000] * 3
    rows = predict(write("wait\n2 days\nP0DT0H1M1.5S\n", ".csv"), loaded.schema)
    assert rows.features.ravel().tolist() == [172_800, 61.5]


def test_durations_beside_plain_numbers_are_refused_until_those_are_called_seconds(save):
    paths = save(wait=pa.array([1, 2, 3], pa.duration("ms")), y=Y), save(wait=[4, 5, 6], y=Y)
    with pytest.raises(InputError, match="'wait' holds durations in shard s0"):
        regression(*paths)
    with pytest.raises(InputError, match="'wait' holds both durations and numbers"):
        read_rows(paths, ReadOptions())
    assert regression(*paths, numeric=("wait",)).features[[0, 3], 0].tolist() == [0.001, 4]


def test_a_day_is_one_level_in_any_unit_and_as_text(save, write):
    days = pd.to_datetime(["2024-01-01", "2024-01-02", "2024-01-01"])
    frames = [pd.DataFrame({"day": days.as_unit(unit), "y": Y}) for unit in ("ms", "ns")]
    loaded = regression(*map(save, frames), write(frames[0].to_csv(index=False), ".csv"))
    assert loaded.features.tolist() == [[1, 0], [0, 1], [1, 0]] * 3


def test_labels_that_are_declared_as_text_keep_their_zeros(save):
    padded, plain = save(x=Y, y=["01", "02", "01"]), save(x=Y, y=["10", "11", "10"])
    assert load(plain).schema.classes == (10.0, 11.0)
    both = load(padded, plain, target="classes")
    assert both.schema.classes == ("01", "02", "10", "11")
    assert both.targets.tolist() == [0, 1, 0, 2, 3, 2]


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("kind", [LISTS, pa.large_list(pa.float32()), pa.list_(pa.int8(), 2)])
def test_a_list_gives_a_feature_for_each_element(save, write, kind):
    lists = pa.array([[1, 0], [3, 4], [0, 6]] * 9, kind)
    loaded = regression(save(a=Y * 9, v=lists, town=["x", "y", "x"] * 9, y=Y * 9), parts=2)
    assert loaded.schema.feature_names() == ["a", "v[0]", "v[1]", "town=x", "town=y"]
    assert loaded.features.tolist() == [[1, 1, 0, 1, 0], [9, 3, 4, 0, 1], [2, 0, 6, 1, 0]] * 9
    rows = predict(write('town,a,v\ny,7,"[1.5, 2]"\nx,0,[0. 3.]\n', ".csv"), loaded.schema)
    assert dense(rows.features).tolist() == [[7, 1.5, 2, 0, 1], [0, 0, 3, 1, 0]]


def test_sparks_vectors_stay_sparse_and_a_null_one_is_a_missing_value(save):
    vectors = [sparse_vector(10**6, [3, 999_999], [2.0, 5.0]), None, sparse_vector(10**6, [], [])]
    path = save(features=pa.array(vectors, SPARK), y=Y)
    rows = read_rows([path], ReadOptions(missing="impute"))
    dataset = rows.encode(settle({"s": rows.describe("real")}, "real", ReadOptions()))
    features = dataset.features
    assert (features.shape, dataset.targets.tolist()) == ((2, 10**6), [1, 2])
    assert (features.indices.tolist(), features.values.tolist()) == ([3, 999_999], [2, 5])
    with pytest.raises(InputError, match="row 2: the column 'features' has a missing value"):
        regression(path)


def test_sparks_dense_and_sparse_vectors_may_share_a_column(save):
    vectors = [{"type": 1, "values": [1.0, 2.0]}, sparse_vector(2, [1], [7.0])]
    loaded = regression(save(label=[0, 1], features=pa.array(vectors, SPARK)))
    assert loaded.features.tolist() == [[1, 2], [0, 7]]


@pytest.mark.parametrize(
    ("column", "options", "message"),
    [
        ([[1.0], [1.0, 2.0], [3.0]], {}, "row 2: .* list of 2 numbers, and needs 1"),
        ([[1.0], [None], [3.0]], {}, "row 2: .* missing or infinite"),
        ([[], [], [1.0]], {}, "row 1: .* list of 0 numbers"),
        (pa.array([sparse_vector(2, [2], [1.0])] * 3, SPARK), {}, "row 1: .* out of order"),
        (pa.array([sparse_vector(3, [1, 1], [1.0, 1.0])] * 3, SPARK), {}, "out of order"),
        ([[1.0]] * 3, {"label": "v"}, "'v' holds lists, and must hold single values"),
        ([[1.0]] * 3, {"formula": "y ~ v"}, "'v' holds lists, which --formula cannot use"),
    ],
)
def test_a_faulty_list_is_named(save, column, options, message):
    with pytest.raises(InputError, match=message):
        regression(save(v=column, y=Y), **options)


def test_shards_whose_lists_differ_in_length_are_refused(save):
    with pytest.raises(InputError, match="lists of 1 in shard s0 and lists of 2 in shard s1"):
        regression(save(v=[[1]] * 3, y=Y), save(v=[[1, 2]] * 3, y=Y))


def test_frames_are_coded_as_their_files_are(save):
    columns = {"zone": ["01", "NA", "01"], "flag": [True, False, True], "n": [0.0, 2.0, 0.0]}
    loaded = regression(save(**columns, y=Y))
    sparse = pd.DataFrame(columns).astype({"zone": "category", "n": pd.SparseDtype(float, 0)})
    polars = pl.DataFrame(columns).cast({"zone": pl.Categorical})
    for frame in (pd.DataFrame(columns), sparse, polars, pa.table(columns)):
        coded = frame_for_prediction(frame, loaded.schema, ReadOptions())
        np.testing.assert_array_equal(dense(coded.features), loaded.features)


def test_a_model_of_the_first_release_reads_typed_columns_as_it_was_fitted(save):
    columns = (
        ColumnCoding("zone"),
        ColumnCoding("wait"),
        ColumnCoding("region", ("(missing)", "EU")),
    )
    schema = Schema("table", "real", 4, label_name="y", columns=columns)
    path = save(
        zone=pa.array(["02"]).dictionary_encode(),
        wait=pa.array([7], pa.duration("us")),
        region=["NA"],
    )
    assert dense(predict(path, schema, missing="impute").features).tolist() == [[2, 7, 1, 0]]


def test_a_worker_refuses_to_read_a_type_otherwise_than_an_older_member_would(save):
    rows = read_rows([save(wait=pa.array([1, 2, 3], pa.duration("s")), y=Y)], ReadOptions())
    told = rows.describe("real")
    schema = settle({"new": told, "old": replace(told, edition=0)}, "real", ReadOptions())
    with pytest.raises(InputError, match="'wait' is read by its declared type"):
        rows.encode(schema)
