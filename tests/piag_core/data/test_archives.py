import gzip
import sys
import zipfile

import numpy as np
import pytest

from piag_core import limits
from piag_core.data.sources import expand
from piag_core.errors import InputError
from tests.piag_core.data.loading import load
from tests.piag_core.data.packing import FORMS, table, zipped
from tests.piag_core.job.from_files import fit_shards, shard

FRAME = table(30)
ROWS = "x,y\n1,2\n"


@pytest.mark.parametrize("parts", [1, 4])
@pytest.mark.parametrize("name", FORMS)
def test_every_format_gives_the_same_rows_alone_and_zipped(write, small_blocks, name, parts):
    content = FORMS[name](FRAME)
    paths = [write(content, f".{name}")]
    if not name.endswith(".zip"):
        paths.append(write(zipped({f"folder/{name}": content}), ".data"))
    for path in paths:
        rows = load(path, target="real", parts=parts).rows
        assert rows == pytest.approx(np.array(sorted(FRAME.to_numpy().tolist())), rel=1e-15)


def test_litter_and_documents_in_an_archive_are_left_out(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "fsspec", None)  # An archive needs no extra.
    litter = ["d/", "__MACOSX/d/._a.csv", "d/.DS_Store", "d\\Thumbs.db", "README.txt", "d/x.pdf"]
    members = {"d/license.csv": "x,y\n3,4\n", "./a [1].csv.gz": gzip.compress(ROWS.encode())}
    path = write(zipped(dict.fromkeys(litter, "no table") | members), ".zip")
    assert load(path, target="real").targets.tolist() == [2, 4]
    assert load(*expand([f"zip://d/license.csv::{path}"]), target="real").targets.tolist() == [4]


def test_an_error_names_the_member_and_its_line(write):
    path = write(zipped({"a.svm": "1 1:1\n", "b.svm": "1 1:1\n0 1:x\n"}), ".zip")
    with pytest.raises(InputError, match=r"zip://b\.svm::.*file1\.zip, line 2"):
        load(path)


def test_a_member_that_is_there_twice_is_refused_as_a_copy(write):
    content = FORMS["rows.csv"](FRAME)
    with pytest.raises(InputError, match=r"(?=.*a\.csv::)(?=.*b\.csv::).* hold the same rows"):
        fit_shards(shard(write(zipped({"a.csv": content, "b.csv": content}))))


def with_flag(archive, offset, value):
    """With a byte of the first member's entry in the directory changed."""
    at = archive.index(b"PK\1\2") + offset
    return archive[:at] + bytes([value]) + archive[at + 1 :]


STORED = zipped({"a.csv": ROWS}, zipfile.ZIP_STORED)
REFUSED = {
    "holds no data files": zipped({"README.md": "text"}),
    "no data files": zipped({}),
    "within another, it must be unpacked": zipped({"inner.zip": STORED}),
    "has a password": with_flag(STORED, 8, 1),
    "packed in an unusual way": with_flag(STORED, 10, 9),
    "not where the directory says": with_flag(STORED, 42, 5),
    "cut off or damaged": STORED[:-30],
    "Bad CRC": STORED.replace(b"1,2", b"1,3"),
    "zipped Delta Lake table": zipped({"t/_delta_log/0.json": "", "t/a.parquet": ""}),
    "Office document": zipped({"word/document.xml": ""}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_an_unusable_archive_is_refused(write, message):
    with pytest.raises(InputError, match=message):
        load(write(REFUSED[message], ".zip"))


def test_the_limit_on_unpacking_holds_for_the_members_together(write, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 3 * 10**6)
    path = write(zipped({f"{at}.svm": "\n" * 10**6 for at in range(4)}, zipfile.ZIP_BZIP2))
    with pytest.raises(InputError, match="500 times"):
        load(path)
