import datetime
import decimal
import random

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from piag_core.data import slices
from piag_core.data.options import ReadOptions
from piag_core.data.parquet import ParquetFile
from piag_core.errors import InputError
from tests.piag_core.data.loading import load


@pytest.fixture
def save(tmp_path):
    def save(**columns):
        pq.write_table(pa.table(columns), tmp_path / "rows", row_group_size=3)
        return tmp_path / "rows"

    return save


@pytest.mark.parametrize("parts", [1, 3, 12])
def test_parquet_gives_the_same_rows_as_csv(tmp_path, parts):
    frame = pd.DataFrame(
        {
            "count": range(10),
            "size": [None, *(n / 4 for n in range(9))],
            "price": [decimal.Decimal("1.50")] * 10,
            "town": pd.Categorical([None, *"abcabcabc"]),
            "flag": [True, False] * 5,
            "day": [datetime.date(2024, 1, 2)] * 10,
            "y": ["no", "yes"] * 5,
        },
        index=list("qwertyuiop"),
    )
    frame.to_parquet(tmp_path / "rows.parquet", row_group_size=4)
    frame.to_csv(tmp_path / "rows.csv", index=False)
    parquet = load(tmp_path / "rows.parquet", parts=parts, missing="impute")
    text = load(tmp_path / "rows.csv", missing="impute")
    assert parquet.schema.feature_names() == text.schema.feature_names()
    assert parquet.features == pytest.approx(text.features)


def test_a_missing_value_names_its_row(save):
    with pytest.raises(InputError, match="row 5: the column 'x' has a missing value"):
        load(save(x=[1, 2, 3, 4, None], y=[0, 1, 0, 1, 0]), parts=2)


def test_long_whole_numbers_stay_distinct_as_categories(save):
    schema = load(save(x=[2**60, 2**60 + 1], y=[0, 1]), categorical=("x",)).schema
    assert schema.columns[0].levels == (str(2**60), str(2**60 + 1))


def test_a_nested_column_is_refused_unless_ignored(save):
    path = save(tags=[["a"], ["b"]], x=[1, 2], y=[0, 1])
    with pytest.raises(InputError, match=r"'tags' has the type list.*--ignore"):
        load(path)
    assert load(path, ignore=("tags",)).features.tolist() == [[1], [2]]


def test_the_elements_of_lists_count_towards_the_size_of_a_batch(save, monkeypatch):
    monkeypatch.setattr(slices, "BLOCK_CELLS", 250)
    file = ParquetFile(str(save(embedding=[[0.5] * 100] * 6, y=range(6))), ReadOptions())
    assert max(len(places) for places, _ in file.record_batches((0, 1), [0, 1])) == 2
    assert max(len(places) for places, _ in file.record_batches((0, 1), [1])) > 2


def test_a_cut_off_file_is_refused(save, write):
    whole = save(x=[1, 2], y=[0, 1]).read_bytes()
    for length in random.Random(0).sample(range(4, len(whole)), 20):
        with pytest.raises(InputError, match="cut off or damaged"):
            load(write(whole[:length]))
