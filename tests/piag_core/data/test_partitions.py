import pytest

from piag_core.data.options import ReadOptions
from piag_core.data.sources import expand, read_rows
from piag_core.errors import InputError
from tests.piag_core.data.loading import dense, load, pool, predict
from tests.piag_core.data.packing import FORMS, table, zipped

FOLDERS = ["region=NA/year=2023", "region=S%C3%A3o%2FPaulo/year=2024"]


def partitioned(root, name="rows.parquet", folders=FOLDERS):
    for seed, folder in enumerate(folders):
        (root / folder).mkdir(parents=True)
        (root / folder / name).write_bytes(FORMS[name](table(3, width=1, seed=seed)))
    return expand([root])


@pytest.mark.parametrize("name", ["rows.parquet", "rows.csv"])
def test_folder_names_are_left_out_with_a_warning(tmp_path, name):
    loaded = load(*partitioned(tmp_path, name), target="real")
    assert loaded.schema.feature_names() == ["x1"]
    (warning,) = set(loaded.warnings)
    assert "'region', 'year'" in warning
    assert "--partition-columns" in warning


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(
    "name", ["rows.parquet", "rows.csv", "rows.jsonl", "rows.xlsx", "rows.npy"]
)
def test_on_request_they_are_columns_and_never_the_default_label(tmp_path, name, parts):
    paths = partitioned(tmp_path, name)
    loaded = load(*paths, target="real", parts=parts, partition_columns=True)
    features = dict(zip(loaded.schema.feature_names(), loaded.features.T.tolist(), strict=True))
    assert features["region=NA"] == [1, 1, 1, 0, 0, 0]
    assert features["region=São/Paulo"] == [0, 0, 0, 1, 1, 1]
    assert features["year"] == [2023] * 3 + [2024] * 3
    assert loaded.targets.tolist() == load(*paths, target="real").targets.tolist()
    assert loaded.warnings == []
    predicted = predict(paths[1], loaded.schema, partition_columns=True)
    assert dense(predicted.features).tolist() == loaded.features[3:].tolist()


def test_the_table_behind_them_keeps_its_index_and_shares_the_decimal_mark(tmp_path):
    for folder, cell in (("k=1", "0,5"), ("k=2", "1.000")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.tsv").write_text(f"x\ty\n{cell}\t1\n")
    table(1, width=1).set_axis(["x", "y"], axis=1).set_axis(["a"]).rename_axis("id").to_parquet(
        tmp_path / "k=2" / "b.parquet"
    )
    loaded = pool([read_rows(expand([tmp_path]), ReadOptions(partition_columns=True))], "real")
    assert loaded.schema.feature_names() == ["k", "x"]
    assert loaded.features[:2].tolist() == [[1, 0.5], [2, 1000]]


def test_they_can_be_named_like_any_column(tmp_path):
    options = {"label": "region", "categorical": ("year",), "ignore": ("x1", "y")}
    loaded = load(*partitioned(tmp_path), partition_columns=True, **options)
    assert loaded.schema.feature_names() == ["year=2023", "year=2024"]
    assert loaded.schema.classes == ("NA", "São/Paulo")


def test_hives_name_for_a_null_is_a_missing_value(tmp_path):
    paths = partitioned(tmp_path, folders=["k=1", "k=__HIVE_DEFAULT_PARTITION__"])
    with pytest.raises(InputError, match=r"PARTITION__.*row 1: the column 'k' has a missing"):
        load(*paths, target="real", partition_columns=True)


@pytest.mark.parametrize("asked", [False, True])
def test_a_column_that_the_file_holds_itself_is_neither_doubled_nor_warned_of(tmp_path, asked):
    paths = partitioned(tmp_path, folders=["X1=0"])
    loaded = load(*paths, target="real", partition_columns=asked)
    assert (loaded.schema.feature_names(), loaded.warnings) == (["x1"], [])


def test_folders_in_an_archive_count_too(write):
    path = write(zipped({"k=1/a.csv": "x,y\n1,0\n", "k=2/a.csv": "x,y\n3,1\n"}))
    loaded = load(path, partition_columns=True, ignore=("x",))
    assert loaded.features.tolist() == [[1], [2]]
