import bz2
import codecs
import gzip
import lzma
import re

import pytest

from piag_core import limits
from piag_core.data.encodings import decode
from piag_core.data.streams import zstd
from piag_core.data.text import TextFile
from piag_core.errors import InputError
from tests.piag_core.data.packing import zipped

TEXT = "".join(f"line {number} {'é' * (number % 7) ** 2}\n" for number in range(80))
PACKERS = [gzip.compress, bz2.compress, lzma.compress, zstd.compress]
FORMS = {
    "plain": TEXT.encode(),
    "no last newline": TEXT.encode()[:-1],
    "marked": codecs.BOM_UTF8 + TEXT.encode(),
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "cp1252": TEXT.encode("cp1252"),
    "bare returns": TEXT.replace("\n", "\r").encode(),
    "packed utf-16": gzip.compress(TEXT.encode("utf-16")),
    "joined archives": gzip.compress(TEXT[:99].encode()) + gzip.compress(TEXT[99:].encode()),
    "joined zstd frames": zstd.compress(TEXT[:99].encode()) + zstd.compress(TEXT[99:].encode()),
    "pzstd": b"P*M\x18\4\0\0\0size" + zstd.compress(TEXT.encode()),
    **{pack.__module__: pack(TEXT.encode()) for pack in PACKERS},
}


def read(path, part=(0, 1), encoding=None):
    return "".join(decode(block.text) for block in TextFile(str(path), encoding).blocks(part))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("parts", [1, 3, 100])
def test_each_line_is_in_exactly_one_part(write, small_blocks, form, parts):
    path = write(FORMS[form])
    lines = [line for part in range(parts) for line in read(path, (part, parts)).splitlines()]
    assert sorted(lines) == sorted(TEXT.splitlines())


@pytest.mark.parametrize("form", ["plain", "no last newline", "marked", "gzip"])
def test_a_zip_member_is_cut_where_its_file_is(write, small_blocks, form):
    path, archive = write(FORMS[form]), write(zipped({"a": FORMS[form]}))
    for part in range(7):
        assert read(f"zip://a::{archive}", (part, 7)) == read(path, (part, 7))


def test_the_parts_of_a_small_archive_are_even(write):
    path = write(gzip.compress(b"1 1:1\n" * 400))
    assert [read(path, (part, 4)).count("\n") for part in range(4)] == [100] * 4


def test_a_part_of_a_plain_file_does_not_look_at_the_other_lines(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 100)
    path = write("x" * 300 + "\n" + "short\n" * 200)
    assert set(read(path, (1, 2)).split()) == {"short"}


def test_a_named_encoding_is_used_and_checked(write):
    assert read(write("да\n".encode("cp1251")), encoding="cp1251") == "да\n"
    with pytest.raises(InputError, match=r"not valid utf-8.*--encoding"):
        read(write(b"\xff\n"), encoding="utf-8")


def test_one_stray_byte_does_not_garble_the_rest():
    assert decode("Malmö ".encode() + b"Z\xfcrich") == "Malmö Zürich"


@pytest.mark.parametrize("pack", PACKERS)
def test_a_cut_off_archive_is_refused(write, pack):
    with pytest.raises(InputError, match=r"file1\.txt.*cut off or damaged"):
        read(write(pack(TEXT.encode())[:-40]))


def test_a_cut_off_archive_names_the_line_at_which_it_ends(write):
    stored = gzip.compress(b"123456789\n" * 5000, compresslevel=0)
    with pytest.raises(InputError) as refusal:
        read(write(stored[:30_020]))
    assert re.search(r"line (\d+):", str(refusal.value))[1] == "3001"


@pytest.mark.parametrize("part", [(0, 1), (1, 2)])
def test_a_line_past_the_limit_is_refused(write, small_blocks, monkeypatch, part):
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 1000)
    with pytest.raises(InputError, match=r"longer than the limit of 1,000"):
        read(write("short\n" + "x" * 50_000), part)


@pytest.mark.parametrize(
    ("limit", "message"),
    [("MAX_DECOMPRESSED_BYTES", "limit of 1,000,000 bytes"), ("FREE_EXPANSION_BYTES", "500 times")],
)
def test_an_archive_that_unpacks_too_far_is_refused_early(write, monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 10**6)
    blocks = TextFile(str(write(bz2.compress(b"\n" * 2**20) * 30))).blocks()
    with pytest.raises(InputError, match=message):
        next(blocks)
