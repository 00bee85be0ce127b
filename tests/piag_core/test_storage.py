import json
import math
import struct
import tracemalloc
from dataclasses import dataclass, field

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from piag_core import storage
from piag_core.arrays import Indices, Matrix
from piag_core.errors import InputError


@dataclass
class Record:
    number: float = 0.0
    label: float | str = ""
    weights: dict[str, float] = field(default_factory=dict)
    values: Matrix = field(default_factory=lambda: np.zeros((0, 3)))
    indices: Indices = field(default_factory=lambda: np.arange(3))


def round_trip(value, type=Record):
    return storage.from_bytes(storage.to_bytes("record", 1, value), "record", type)


@given(st.lists(st.floats(), min_size=1))
def test_every_float_comes_back_exactly(numbers):
    back = round_trip(Record(number=numbers[0], values=np.array([numbers])))
    assert back.values.tobytes() == np.array([numbers]).tobytes()
    if math.isnan(numbers[0]):
        assert math.isnan(back.number)
    else:
        assert struct.pack("d", back.number) == struct.pack("d", numbers[0])


def test_text_that_looks_like_an_escaped_number_stays_text():
    back = round_trip(Record(label="inf", weights={"$float": math.inf}))
    assert (back.label, back.weights) == ("inf", {"$float": math.inf})


def test_arrays_of_any_layout_and_width_come_back_writable():
    values = np.asfortranarray(np.arange(6, dtype=">f4").reshape(2, 3))
    back = round_trip(Record(np.float32(0.5), values=values, indices=np.array([7], np.uint16)))
    np.testing.assert_array_equal(back.values, values)
    assert (back.number, back.indices.tolist(), back.indices.dtype) == (0.5, [7], np.int64)
    assert back.values.flags.writeable


def test_a_file_name_that_is_not_unicode_can_be_stored():
    assert round_trip(Record(label="caf\udce9")).label == "caf?"


def test_a_large_array_takes_under_eleven_bytes_a_number():
    values = np.random.default_rng(0).normal(size=(5000, 20))
    assert len(storage.to_bytes("record", 1, Record(values=values))) < 11 * values.size


def test_absent_fields_take_their_defaults_and_unknown_ones_are_skipped():
    back = round_trip({"number": 2.0, "added_later": [1]})
    assert (back.number, back.label) == (2.0, "")


def test_a_document_is_json_that_survives_a_windows_editor(tmp_path):
    path = tmp_path / "record.json"
    storage.save(path, "record", 1, Record(label="two\nlines"))
    assert json.loads(path.read_text())["content"]["label"] == "two\nlines"
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert storage.load(path, "record", Record).label == "two\nlines"


DOCUMENT = storage.to_bytes("record", 1, Record(number=1.5))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"+1 1:0.5\n", "is not a piag record file"),
        (b'{"kind": "other"}', "is not a piag record file"),
        (storage.to_bytes("checkpoint", 1, {}), "is a piag checkpoint file, not a record"),
        (storage.to_bytes("record", 2, {}), "version 2.*upgrade piag"),
        (b'{"kind": "piag-record", "version": 2, "blake3": ""}', "version 2.*upgrade piag"),
        (storage.to_bytes("record", 0, {}), "no format version 0"),
        (DOCUMENT[:-20], "damaged.*truncated"),
        (DOCUMENT.replace(b"1.5", b"2.5"), "checksum"),
        (storage.to_bytes("record", 1, {"indices": np.ones(1)}), "array of int64"),
        (b'{"kind": "piag-record", "version": 1, "content": ' + b"[" * 10**5, "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, content, message):
    path = tmp_path / "bad.json"
    path.write_bytes(content)
    with pytest.raises(InputError, match=f"bad.json .*{message}"):
        storage.load(path, "record", Record)


def test_an_array_cannot_claim_more_memory_than_its_data():
    huge = {"values": {"dtype": "float64", "shape": [10**9, 10**9], "base64": ""}}
    with pytest.raises(InputError, match="shape does not match"):
        round_trip(huge)


def test_a_large_foreign_file_is_refused_unread(tmp_path):
    path = tmp_path / "data.svm"
    with path.open("wb") as file:
        file.truncate(2**28)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="not a piag"):
            storage.load(path, "record", Record)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_an_absent_file_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent"):
        storage.load(tmp_path / "absent", "record", Record)
