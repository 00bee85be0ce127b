import json
import sys

import deltalake
import pyarrow as pa
import pytest

from piag.launcher.layout import WorkerOptions, lay_out
from piag_core.data.options import ReadOptions
from piag_core.data.sources import expand, read_rows
from piag_core.errors import InputError
from tests.piag_core.data.loading import load, pool

ROWS = {"x": [1.0, 2, 3, 4], "region": ["NA", "a b/c%", "NA", "01"], "y": [2.0, 4, 6, 8]}


@pytest.fixture
def folder(tmp_path):
    """Its first rows have been replaced, and one more was deleted."""
    path = tmp_path / "my table"
    deltalake.write_deltalake(path, pa.table(ROWS | {"y": [-1.0] * 4}), partition_by="region")
    more = {"x": [9.0], "region": ["NA"], "y": [0.0]}
    rows = pa.table({name: ROWS[name] + more[name] for name in ROWS})
    deltalake.write_deltalake(path, rows, mode="overwrite")
    deltalake.DeltaTable(path).delete("x = 9")
    return path


def commit(folder, *actions):
    version = len(list((folder / "_delta_log").glob("*.json")))
    (folder / "_delta_log" / f"{version:020}.json").write_text("\n".join(map(json.dumps, actions)))


def last(folder, kind):
    logs = sorted((folder / "_delta_log").glob("*.json"))
    actions = [json.loads(line) for log in logs for line in log.read_text().splitlines()]
    return [action[kind] for action in actions if kind in action][-1]


def protocol(feature):
    features = {"readerFeatures": [feature], "writerFeatures": [feature]}
    return {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}}


@pytest.mark.parametrize("workers", [None, 1, 2, 5])
def test_only_live_rows_are_read_however_the_launcher_deals_the_files(folder, workers):
    laid_out = lay_out(expand([folder]), None, WorkerOptions(workers=workers))
    shards = [read_rows(expand(each.data), ReadOptions(), each.part) for each in laid_out]
    loaded = pool(shards, "real")
    assert loaded.schema.feature_names() == ["x", "region=01", "region=NA", "region=a b/c%"]
    assert loaded.rows == [[1, 0, 1, 0, 2], [2, 0, 0, 1, 4], [3, 0, 1, 0, 6], [4, 1, 0, 0, 8]]
    assert loaded.warnings == []


def test_a_table_is_found_from_above_and_from_within(folder, monkeypatch):
    assert expand([folder.parent]) == expand([f"{folder}/"]) == expand([folder / "*"])
    monkeypatch.chdir(folder / "region=NA")
    assert sorted(load(*expand(["."]), target="real").targets) == [2, 6]


def test_a_dead_file_that_is_named_is_refused(folder):
    with pytest.raises(InputError, match=r"Delta Lake table .* give the table's folder"):
        load(*expand([folder / "*" / "*.parquet"]), target="real")


def test_a_column_that_was_added_later_is_missing_in_older_files(tmp_path):
    deltalake.write_deltalake(tmp_path, pa.table({"x": [1.0], "y": [2.0]}))
    later = pa.table({"x": [3.0], "y": [4.0], "z": [5.0]})
    deltalake.write_deltalake(tmp_path, later, mode="append", schema_mode="merge")
    loaded = load(*expand([tmp_path]), target="real", label="y", missing="impute")
    assert loaded.rows == [[1, 5, 2], [3, 5, 4]]


def test_deletion_vectors_are_refused_once_a_file_has_one(folder):
    commit(folder, protocol("deletionVectors"))
    paths = expand([folder])
    assert len(load(*paths, target="real").targets) == 4
    added = last(folder, "add")
    vector = {"storageType": "u", "pathOrInlineDv": "0" * 20, "sizeInBytes": 34, "cardinality": 1}
    removal = {"remove": {"path": added["path"], "dataChange": True}}
    commit(folder, removal, {"add": added | {"deletionVector": vector}})
    for read in (lambda: expand([folder]), lambda: load(*paths)):
        with pytest.raises(InputError, match="Delta Lake table uses deletion vectors"):
            read()


def test_column_mapping_is_refused(tmp_path):
    deltalake.write_deltalake(tmp_path, pa.table(ROWS))
    metadata = last(tmp_path, "metaData")
    schema = json.loads(metadata["schemaString"])
    for at, field in enumerate(schema["fields"], 1):
        mapping = {"id": at, "physicalName": f"col-{at}"}
        field["metadata"] = {f"delta.columnMapping.{key}": mapping[key] for key in mapping}
    settings = {"delta.columnMapping.mode": "name", "delta.columnMapping.maxColumnId": "3"}
    metadata |= {"schemaString": json.dumps(schema), "configuration": settings}
    commit(tmp_path, protocol("columnMapping"), {"metaData": metadata})
    with pytest.raises(InputError, match="Delta Lake table uses column mapping"):
        expand([tmp_path])


def test_an_unknown_feature_and_a_damaged_log_are_refused(folder):
    commit(folder, protocol("fromTheFuture"))
    with pytest.raises(InputError, match=r"Delta Lake .*fromTheFuture"):
        expand([folder])
    (folder / "_delta_log" / f"{3:020}.json").write_text('{"add": ')
    with pytest.raises(InputError, match="Delta Lake log cannot be read"):
        expand([folder])


def test_a_live_file_that_is_gone_is_refused(folder):
    paths = expand([folder])
    (folder / paths[0]).unlink()
    with pytest.raises(InputError, match="No such file"):
        load(*expand([folder]))


def test_without_its_library_a_table_is_refused_with_the_install_command(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "piag_core.data.delta.log", None)
    with pytest.raises(InputError, match=r"Delta Lake table needs .*'piag\[delta\]'"):
        expand([folder])
