import gzip
import io
import pickle
import sqlite3
import tarfile

import fsspec
import numpy as np
import pyarrow as pa
import pytest
import scipy.io

from piag_core.data.sources import expand
from piag_core.errors import InputError
from tests.piag_core.data.loading import load
from tests.piag_core.data.packing import parquet, table, written

FRAME = table(3)
PADDING = bytes(range(64))


def tar():
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("rows.csv"))
    return file.getvalue()


def sqlite():
    database = sqlite3.connect(":memory:")
    database.execute("create table rows (x)")
    content = database.serialize()
    database.close()
    return content


# Where no library here writes a format, its signature stands for it.
FILES = [
    ("ORC", written(FRAME.to_orc)),
    ("Avro", b"Obj\1" + PADDING),
    ("HDF5", b"\x89HDF\r\n\x1a\n" + PADDING),
    *(("pickle", pickle.dumps(FRAME, protocol)) for protocol in (2, 5)),
    ("SQLite", sqlite()),
    ("RDS", gzip.compress(b"X\n\0\0\0\3" + PADDING)),
    ("RData", gzip.compress(b"RDX3\nX\n" + PADDING)),
    ("SAS", bytes(12) + b"\xc2\xea\x81\x60" + PADDING),
    ("SAS", b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!"),
    *(("Stata", written(FRAME.to_stata, version=version)) for version in (114, 118)),
    ("SPSS", b"$FL2@(#) SPSS DATA FILE" + PADDING),
    ("MATLAB", written(scipy.io.savemat, {"X": np.eye(2)})),
    ("Matrix Market", written(scipy.io.mmwrite, np.eye(2))),
    ("plain JSON", FRAME.to_json(orient="records")),
    ("plain JSON", FRAME.to_json(orient="records").encode("utf-16")),
    ("plain JSON", FRAME.to_json(orient="values")),
    ("plain JSON", FRAME.to_json(indent=2)),
    ("XML", FRAME.to_xml(parser="etree")),
    ("web page", "\n\n<!DOCTYPE html>\n<title>rows.csv</title>"),
    ("ARFF", "% A remark\n\n@RELATION iris\n"),
    ("tar archive", tar()),
    ("7z", b"7z\xbc\xaf\x27\x1c" + PADDING),
    ("rar", b"Rar!\x1a\x07" + PADDING),
    ("lz4", pa.compress(b"x,y\n", "lz4", asbytes=True)),
    ("Git LFS pointer", "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n"),
]


@pytest.mark.parametrize(("name", "content"), FILES, ids=[name for name, _ in FILES])
def test_a_known_format_is_refused_by_its_name_whatever_the_file_is_called(write, name, content):
    with pytest.raises(InputError, match=rf"file1\.csv: is .*{name}.*, which piag does not read; "):
        load(write(content, ".csv"))


def test_a_suffix_names_a_format_only_for_what_is_no_text(write):
    with pytest.raises(InputError, match="is a dBase file"):
        load(write(PADDING, ".DBF"))
    assert load(write("x,y\n1,0\n2,1\n", ".dbf")).features.tolist() == [[1], [2]]


@pytest.mark.parametrize("name", ["ORC", "ORCID", "[id]", "[1]a", "<5", "<b>", "{x}", "%", "FEA1"])
def test_a_header_that_starts_like_a_signature_is_a_header(write, name):
    assert load(write(f"{name},y\n1,0\n2,1\n", ".csv")).schema.feature_names() == [name]


@pytest.mark.parametrize(
    ("name", "sign"),
    [
        ("Iceberg", "metadata/v1.metadata.json"),
        ("Hudi", ".hoodie/hoodie.properties"),
        ("Hudi", "data/.hoodie_partition_metadata"),
    ],
)
@pytest.mark.parametrize("protocol", ["", "memory:/"])
def test_a_table_format_with_dead_rows_is_refused_by_its_name(tmp_path, protocol, name, sign):
    for file in ("data/a.parquet", sign):
        with fsspec.open(f"{protocol}{tmp_path}/{file}", "wb") as target:
            target.write(parquet(FRAME))
    with pytest.raises(InputError, match=f"is an? {name} table"):
        expand([f"{protocol}{tmp_path}"])
