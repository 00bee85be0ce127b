import gzip
import os
import sys
import typing
import zipfile

import fsspec
import pytest

from piag_core.data.formats import FORMATS
from piag_core.data.options import ReadOptions
from piag_core.data.sources import expand, read_rows
from piag_core.data.streams import shown
from piag_core.errors import InputError
from tests.piag_core.data.loading import load, pool

ROWS = "1 1:1\n0 2:2\n"
TREE = ["b.svm", "a.svm", "day=1/c.svm", "_SUCCESS", ".a.svm.crc", "_tmp/d.svm"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name in TREE:
        (tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "data" / name).write_text(ROWS)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "data"


@pytest.fixture
def store():
    system = fsspec.filesystem("memory")
    system.pipe({f"/bucket/{name}": ROWS.encode() for name in TREE})
    yield system
    system.rm("/bucket", recursive=True)


def test_a_folder_gives_its_data_files_in_order(folder):
    assert expand(["data"]) == ["data/a.svm", "data/b.svm", "data/day=1/c.svm"]


def test_a_file_named_twice_counts_once(folder):
    assert expand(["data/b.svm", folder / "*.svm"]) == ["data/b.svm", str(folder / "a.svm")]


def test_a_name_that_looks_like_a_glob_is_taken_as_it_is(write):
    path = write(ROWS, "[1].svm")
    assert expand([path]) == [str(path)]


@pytest.mark.parametrize("pattern", ["absent.svm", "*.csv", "", "memory://absent"])
def test_a_pattern_that_matches_nothing_is_refused(folder, pattern):
    with pytest.raises(InputError, match="no such file"):
        expand(["data", pattern])


def test_a_pipe_is_refused_instead_of_half_read(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        expand([tmp_path / "pipe"])


def test_urls_expand_like_paths(store):
    names = ["memory://bucket/a.svm", "memory://bucket/b.svm", "memory://bucket/day=1/c.svm"]
    assert expand(["memory://bucket"]) == expand(["memory://bucket/"]) == names
    assert expand(["memory://bucket/*.svm"]) == names[:2]
    assert expand(names[:1]) == names[:1]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_url_is_read_in_parts(store, pack):
    store.pipe("/bucket/rows", pack(ROWS.encode()))
    assert load("memory://bucket/rows", parts=2).features.tolist() == [[1, 0], [0, 2]]


def test_chained_urls_reach_into_an_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "rows.zip", "w") as archive:
        archive.writestr("rows.svm", ROWS)
    assert load(*expand([f"zip://*.svm::{tmp_path}/rows.zip"])).targets.tolist() == [1, -1]


def test_messages_leave_out_a_urls_secrets():
    assert shown("sftp://ann:secret@host/a.csv?signature=secret") == "sftp://host/a.csv"
    with pytest.raises(InputError, match="cannot be read") as refusal:
        expand(["unheard://ann:secret@host/a.csv"])
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("module", "extra"), [("fsspec", "remote"), ("piag_core.data.csv.file", "tables")]
)
def test_a_missing_extra_gives_the_install_command(store, monkeypatch, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'piag\[{extra}\]'"):
        load("memory://bucket/a.svm", format="csv")


def test_several_files_make_one_shard_and_errors_name_the_right_one(write):
    paths = [write(ROWS), write(""), write("\n-3 1:5\n")]
    assert pool([read_rows(paths, ReadOptions())], "real").targets.tolist() == [1, 0, -3]
    with pytest.raises(InputError, match=r"file3\.txt, line 2"):
        read_rows(paths, ReadOptions()).describe("count")


def test_the_fingerprint_follows_the_rows_and_not_their_packing(write):
    contents = [ROWS, gzip.compress(ROWS.encode()), ROWS.replace("2:2", "2:3")]
    shards = [read_rows([write(content)], ReadOptions()) for content in contents]
    plain, packed, changed = (shard.describe("real").fingerprint for shard in shards)
    assert plain == packed != changed


@pytest.mark.parametrize(
    ("content", "kind"),
    [(ROWS, "indexed"), ("at,y\n1 12:30,0\n1 13:30,1\n", "table"), ("1 2 0\n3 4 1\n", "table")],
)
def test_the_format_is_told_from_the_content(write, content, kind):
    assert load(write(content, ".data")).schema.kind == kind


def test_unknown_and_mixed_formats_are_refused(write):
    with pytest.raises(InputError, match="unknown format"):
        load(write(bytes(range(256))))
    with pytest.raises(InputError, match="files of one kind"):
        read_rows([write(ROWS), write("a,y\n1,0\n")], ReadOptions())


def test_every_format_can_be_asked_for():
    assert set(typing.get_args(typing.get_type_hints(ReadOptions)["format"])) == {"auto", *FORMATS}
