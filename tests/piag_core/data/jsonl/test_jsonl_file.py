import gzip
import json

import pytest

from piag_core import limits
from piag_core.errors import InputError
from tests.piag_core.data.loading import load, predict
from tests.piag_core.data.packing import table

EARLY = [{"x": at, "y": at % 2} for at in range(40)]


def lines(*rows):
    return "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows)


TEXT = lines({"x": 1, "town": "Malmö", "y": "no"}, {"x": 2.5, "town": "Lund", "y": "yes"})
FORMS = {
    "plain": TEXT,
    "windows": ("\n" + TEXT + " \n").replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "cp1252": TEXT.encode("cp1252"),
    "joined": b"".join(line.encode("utf-8-sig") for line in TEXT.splitlines(True))[:-1],
    "packed": gzip.compress(TEXT.encode()),
}


@pytest.mark.parametrize("suffix", [".jsonl", ".json", ".csv"])
@pytest.mark.parametrize("form", FORMS)
def test_the_keys_are_the_columns_however_the_text_is_saved(write, form, suffix):
    loaded = load(write(FORMS[form], suffix))
    assert loaded.schema.feature_names() == ["x", "town=Lund", "town=Malmö"]
    assert loaded.rows == [[1, 0, 1, -1], [2.5, 1, 0, 1]]
    assert any("cp1252" in warning for warning in loaded.warnings) == (form == "cp1252")


def test_a_string_is_text_whatever_it_spells(write):
    codes = ["01", "02", "2024-01-02T00:00:00", "NA"]
    path = write(lines(*({"code": code, "y": at % 2} for at, code in enumerate(codes))))
    assert load(path).schema.columns[0].levels == tuple(codes)


@pytest.mark.parametrize("parts", [1, 7])
def test_late_lines_may_bring_fractions_values_and_keys(write, small_blocks, parts):
    early = [{"x": row["x"], "town": None, "y": row["y"]} for row in EARLY]
    path = write(lines(*early, {"x": 0.5, "town": "Lund", "late": 3, "y": 1}))
    loaded = load(path, parts=parts, missing="impute")
    assert loaded.schema.feature_names() == ["x", "town=(missing)", "town=Lund", "late"]
    assert loaded.schema.label_name == "y"
    assert loaded.features[-2:].tolist() == [[39, 1, 0, 3], [0.5, 0, 1, 3]]


def test_keys_may_come_in_any_order_and_nan_is_missing(write):
    path = write('{"a":1,"b":2,"y":0}\n{"y":1,"b":NaN,"a":3}\n{"b":4,"y":1,"a":5}\n')
    assert load(path, missing="impute").features.tolist() == [[1, 2], [3, 3], [5, 4]]


@pytest.mark.parametrize("base", [2**60, 2**70])
def test_long_whole_numbers_are_features_or_distinct_categories(write, base):
    path = write(lines({"x": base, "z": 0.5, "y": 0}, {"x": base + 1, "z": base + 1, "y": 1}))
    assert load(path).features.tolist() == [[base, 0.5], [base, base]]
    assert load(path, categorical=("x",)).schema.columns[0].levels == (str(base), str(base + 1))


def test_a_word_among_numbers_is_refused_with_its_line_unless_they_are_categories(write):
    path = write(lines(*EARLY, {"x": "many", "y": 1}))
    with pytest.raises(InputError, match=r"line 41: .*'x' holds the word 'many', but also numbers"):
        load(path)
    words = load(path, parts=3, categorical=("x",)).schema
    assert set(words.columns[0].levels) == {*map(str, range(40)), "many"}
    assert predict(path, words).features.shape == (41, 41)


@pytest.mark.parametrize("parts", [1, 30])
def test_strings_among_numbers_may_spell_numbers_and_missing_values(write, parts):
    path = write(lines(*EARLY, {"x": "19.5", "y": True}, {"x": "NA", "y": False}))
    loaded = load(path, parts=parts, missing="impute")
    assert loaded.features[-3:, 0] == pytest.approx([39, 19.5, 19.5])
    assert loaded.targets[-3:].tolist() == [1, 1, -1]


def test_a_list_of_numbers_gives_a_feature_for_each(write):
    path = write(lines({"e": [1, 2.5], "y": 0}, {"e": [3, 4], "y": 1}))
    assert load(path).features.tolist() == [[1, 2.5], [3, 4]]


@pytest.mark.parametrize("value", [{"a": 1}, ["a"], [[1]], [{"a": 1}]])
def test_other_nested_values_are_refused_unless_ignored(write, value):
    path = write(lines(*({"tags": value, **row} for row in EARLY[:2])))
    with pytest.raises(InputError, match=r"'tags'.*--ignore"):
        load(path)
    assert load(path, ignore=("tags",)).features.tolist() == [[0], [1]]


@pytest.mark.parametrize(
    "line",
    ['{"x":1,"y"', "{'x':1}", "[1,0]", "null", '{"x":1}{"x":2}', '{"x":"\\ud800"}', "[" * 10**5],
    ids=range(7),
)
def test_a_bad_line_is_named(write, small_blocks, line):
    with pytest.raises(InputError, match=r"file1\.txt, line 42: .* is not one whole JSON object"):
        load(write(f"{lines(*EARLY)}\n{line}\n{lines(*EARLY)}"), parts=2)


def test_a_missing_value_names_its_line(write, small_blocks):
    with pytest.raises(InputError, match="line 42: the column 'x' has a missing value"):
        load(write(lines(*EARLY) + '\n{"y":1}\n'), parts=2)


@pytest.mark.parametrize("orient", ["columns", "split", "table"])
def test_a_whole_table_in_one_object_is_plain_json(write, orient):
    with pytest.raises(InputError, match=r"is plain JSON.*lines=True"):
        load(write(table(3).to_json(orient=orient), ".json"))


def test_a_new_key_on_every_line_is_refused_before_the_table_is_filled(write, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 10**6)
    with pytest.raises(InputError, match="limit"):
        load(write(lines(*({f"k{at}": 1} for at in range(2_000)))))
