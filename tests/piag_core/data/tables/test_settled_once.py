"""What must be guessed is the same for all of a job's files, however they are split."""

from dataclasses import replace

import numpy as np
import pytest

from piag_core.data.options import ReadOptions
from piag_core.data.recoding import means_the_same
from piag_core.data.schema import ColumnCoding
from piag_core.data.settle import settle
from piag_core.data.sources import read_rows
from piag_core.errors import InputError
from tests.piag_core.data.loading import dense, load, pool, predict

COMMAS = "km\ty\n1.000\t1,5\n2.000\t2,5\n"
UNDECIDED = "km\ty\n1.500\t2\n2.500\t3\n"


@pytest.fixture(params=["one shard", "a shard each"])
def job(request, write):
    def job(*texts, target="real", **options):
        paths = [write(text, ".csv") for text in texts]
        if request.param == "a shard each":
            return load(*paths, target=target, **options)
        return pool([read_rows(paths, ReadOptions(**options))], target, ReadOptions(**options))

    return job


@pytest.mark.parametrize("options", [{}, {"decimal": ","}])
def test_the_model_keeps_the_decimal_mark_for_files_that_show_none(write, options):
    schema = load(write(COMMAS, ".tsv"), target="real", **options).schema
    for text, expected in [("km\n2.000\n", 2000), ("km;z\n2,000;1\n", 2), ("km\tz\n2.5\t1\n", 2.5)]:
        assert predict(write(text, ".tsv"), schema).features.tolist() == [[expected]]
    assert predict(write("km,z\n2.000,1\n", ".csv"), schema).features.tolist() == [[2]]


def test_a_shards_files_share_their_decimal_mark(write):
    rows = read_rows([write(UNDECIDED, ".tsv"), write(COMMAS, ".tsv")], ReadOptions())
    assert pool([rows], "real").features.ravel().tolist() == [1500, 2500, 1000, 2000]


def test_shards_that_would_take_different_marks_are_both_named(write):
    paths = write(COMMAS, ".tsv"), write(UNDECIDED, ".tsv")
    with pytest.raises(
        InputError, match=r"file1.tsv, line 2 .* ','.*file2.tsv, line 2 .*--decimal"
    ):
        load(*paths, target="real")


def test_files_that_each_show_their_own_mark_keep_it(job):
    loaded = job("x;y\n0,5;1\n", "x;y\n2.5;2\n")
    assert (loaded.features.ravel().tolist(), loaded.schema.decimal) == ([0.5, 2.5], "")


def test_a_decimal_mark_that_first_shows_far_down_counts(write):
    text = "x;y\n" + "1;2\n" * 12_000 + "1.500;0,5\n"
    loaded = load(write(text, ".csv"), target="real", parts=2)
    assert (loaded.features.max(), loaded.schema.decimal) == (1500, ",")
    with pytest.raises(InputError, match=r"line 12002: '1\.500' may have decimals or thousands"):
        load(write(text.replace("0,5", "1"), ".csv"), target="real")


@pytest.mark.parametrize("other", [("true", "false"), ("TRUE", "FALSE"), ("1", "0")])
@pytest.mark.parametrize("order", [1, -1])
def test_every_spelling_of_a_boolean_is_one_label_and_one_level(job, other, order):
    texts = [f"flag,y\n{yes},{yes}\n{no},{no}\n" for yes, no in [("True", "False"), other][::order]]
    for options in ({}, {"categorical": ("flag",)}):
        loaded = job(*texts, target="binary", **options)
        assert loaded.schema.feature_names() == ["flag=false", "flag=true"]
        assert loaded.rows == [[0, 1, 1]] * 2 + [[1, 0, -1]] * 2
        assert loaded.schema.classes == ("false", "true")


def test_labels_in_one_spelling_keep_it(job):
    assert job("x,y\n1,True\n", "x,y\n2,False\n", target="binary").schema.classes == (
        "False",
        "True",
    )


@pytest.mark.parametrize(
    "texts",
    [("true\nfalse", "1\n2"), ("1\n2", "true"), ("1\n0", "true\nmaybe"), ("true", "0\n0.5")],
)
def test_booleans_beside_anything_else_are_refused(job, texts):
    with pytest.raises(InputError, match="the column 'a' holds the word"):
        job(*("a,y\n" + text.replace("\n", ",1\n") + ",1\n" for text in texts))


def test_a_model_takes_booleans_for_its_zeros_and_ones_and_the_reverse(write):
    numbers, words = write("a,y\n1,1\n0,2\n", ".csv"), write("a,y\nTrue,1\nFALSE,2\n", ".csv")
    for fitted, new in ((numbers, words), (words, numbers)):
        loaded = load(fitted, target="real")
        np.testing.assert_array_equal(dense(predict(new, loaded.schema).features), loaded.features)


def test_accents_and_spaces_stored_in_two_ways_are_one_level(job, write):
    odd, plain = "Malmo\u0308,a\u030a\nNorth\xa0Bay,b\n", "Malmö,å\nNorth Bay,b\n"
    loaded = job("town,y\n" + odd, "town,y\n" + plain, target="binary")
    assert loaded.schema.feature_names() == ["town=Malmö", "town=North Bay"]
    assert loaded.features.tolist() == [[1, 0], [0, 1]] * 2
    assert (loaded.schema.classes, loaded.targets.tolist()) == (("b", "å"), [1, -1] * 2)
    rows = predict(write("town,y\n" + odd, ".csv"), loaded.schema)
    assert (dense(rows.features).tolist(), rows.warnings) == ([[1, 0], [0, 1]], ())


def test_levels_stay_apart_for_a_worker_that_could_not_match_them(write):
    shards = [read_rows([write(f"a,y\n{x},1\n", ".csv")], ReadOptions()) for x in ("o\u0308", "ö")]
    old, new = (shard.describe("real") for shard in shards)
    schema = settle({"old": replace(old, edition=0), "new": new}, "real", ReadOptions())
    assert schema.columns[0].levels == ("o\u0308", "ö")
    assert dense(shards[1].encode(schema).features).tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("first", "second", "warning"),
    [
        ("Lund\nOslo", "LUND\nOSLO", "holds both 'LUND' and 'Lund'"),
        ("yes\nno", "true\nfalse", "holds 'false', 'no', 'true', 'yes'"),
        ("\n".join("mbcdef"), "\n".join("ghijkl"), "looks like an id"),
    ],
)
def test_warnings_look_across_shards(job, first, second, warning):
    texts = ("a,y\n" + text.replace("\n", ",1\n") + ",1\n" for text in (first, second))
    (found,) = job(*texts).warnings
    assert warning in found


def test_an_ignored_column_need_exist_in_only_one_file(job):
    texts = "x,y\n1,2\n", "x,note,y\n3,ok,6\n"
    assert job(*texts, ignore=("note",)).rows == [[1, 2], [3, 6]]
    with pytest.raises(InputError, match="there is no column 'nothing'"):
        job(*texts, ignore=("note", "nothing"))


def test_listed_markers_replace_the_usual_ones(job):
    text = "region,x,y\nEU,1,1\nNA,-999,2\n,3,3\n"
    assert "but 'NA' counts as missing" in job(text, missing="impute").warnings[0]
    loaded = job(text, missing="impute", missing_markers=("-999",))
    assert loaded.schema.columns[0].levels == ("(missing)", "EU", "NA")
    assert (loaded.features[:, -1].tolist(), loaded.warnings) == ([1, 2, 3], [])


def test_an_imputed_mean_takes_a_weight_of_two_for_a_repeated_row(job):
    weighted = job("x,w,y\n1,1,1\n,2,2\n", "x,w,y\n5,3,1\n70,0,1\n", weight="w", missing="impute")
    repeated = job("x,y\n1,1\n,2\n,2\n", "x,y\n5,1\n5,1\n5,1\n", missing="impute")
    assert weighted.schema.columns[0].fill == repeated.schema.columns[0].fill == 4


def test_a_stored_job_whose_columns_now_mean_something_else_is_told_apart(write):
    schema = load(write("x,y\n1,1\n3,2\n", ".csv"), target="real").schema
    other_mean = replace(schema, columns=(ColumnCoding("x", fill=2.5),))
    assert means_the_same(schema, other_mean, imputes=False)
    assert not means_the_same(schema, other_mean, imputes=True)
    assert not means_the_same(schema, replace(schema, columns=(ColumnCoding("x", ("1",)),)), False)
