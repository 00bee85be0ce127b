import gzip

import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file

from piag_core.data.libsvm import warm_up
from piag_core.data.libsvm.scanner import Scanner
from piag_core.errors import InputError
from tests.piag_core.data.loading import load

CLEAN = "1 1:0.5 3:-2\n-1\n-1 2:4\n"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" ", "\xa0"),
        CLEAN.replace("-", "−"),
        CLEAN.replace("\n", "  \n\n  "),
        CLEAN.replace("\n", "# 9:9\n"),
        "# made by hand\n" + CLEAN + "\x1a",
        "1 qid:7 1:0.5 3:-2\n-1 qid:7\n-1 qid:-8 2:4\n",
        "1 3:-2 1:0.5\n-1\n-1 2:4\n",
        "+1.0 01:.5 3:-2.\n-1e0\n\ufeff-1 2:+0.04E+2\n",
    ],
)
def test_spellings_of_the_same_rows_read_alike(write, text):
    loaded = load(write(text))
    assert loaded.features.tolist() == [[0.5, 0, -2], [0, 0, 0], [0, 4, 0]]
    assert loaded.targets.tolist() == [1, -1, -1]


@pytest.mark.parametrize(
    ("labels", "classes"),
    [
        ("0 1 1", (0, 1)),
        ("-1 +1 1", (-1, 1)),
        ("1 2 2", (1, 2)),
        ("-0 1.0 1", (0, 1)),
        ("no yes yes", ("no", "yes")),
        ("nej så så", ("nej", "så")),
    ],
)
@pytest.mark.parametrize("parts", [1, 3])
def test_any_two_labels_give_the_same_targets(write, labels, classes, parts):
    loaded = load(write("".join(f"{label} 1:1\n" for label in labels.split())), parts=parts)
    assert loaded.schema.classes == classes
    assert loaded.targets.tolist() == [-1, 1, 1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 2:1 2:3", "index 2 occurs twice"),
        ("1 5:1 2:1 5:3", "index 5 occurs twice"),
        ("1 2:nan", "'nan', which is not a finite number"),
        ("1 2:-inf", "not a finite number"),
        ("1 2:1e999", "not a finite number"),
        ("1 2:1_0", "not a finite number"),
        ("1 2:0,5", "decimal point"),
        ("1 2:1e", "not a finite number"),
        ("nan 2:1", "the label is 'nan'"),
        ("1 2:1 3:", "cut off"),
        ("1 2:1 3", "cut off"),
        ("1 -2:1", "whole number"),
        ("1 1000000000000:1", "limit of 100,000,000 features"),
        (f"1 {2**64 + 5}:1", "limit of 100,000,000 features"),
        ("1,0 2:1", "multi-label"),
        ("2:1", "no label"),
        ("python 2:1", "'python' is a word"),
        ("\x1b[31m 2:1", r"'\\x1b\[31m' is neither"),
    ],
)
def test_a_bad_line_is_refused_with_its_number_and_cause(write, line, cause):
    with pytest.raises(InputError, match=rf"file1\.txt, line 4: .*{cause}"):
        load(write(f"{CLEAN}{line}\n{CLEAN}"))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("parts", [1, 2, 7])
def test_every_part_reports_the_line_number_in_the_whole_file(write, small_blocks, pack, parts):
    text = (CLEAN + "\n# note\n") * 30 + "1 1:x\n" + CLEAN
    with pytest.raises(InputError, match="line 151: "):
        load(write(pack(text.encode())), parts=parts)


@pytest.mark.parametrize(
    ("text", "target", "message"),
    [
        ("1 1:1\n1.0 1:2\n", "binary", "all labels are equal"),
        ("1 1:1\n2 1:1\n\n3 1:1\n", "binary", "line 4: a third label.*--loss multinomial"),
        ("1 1:1\n# note\n-2 1:1\n", "count", "line 3: the label is negative.*--loss squared"),
        ("yes 1:1\nno 1:1\n", "real", "line 1: the label 'yes' is not a number"),
        ("1:1\n2:1\n", "real", "line 1: the row has no label"),
        ("# nothing\n", "real", "no rows"),
        ("1\n2\n", "real", "no features"),
    ],
)
def test_labels_that_do_not_suit_the_loss_are_refused(write, text, target, message):
    with pytest.raises(InputError, match=message):
        load(write(text), target=target)


def test_options_for_tables_are_refused_rather_than_ignored(write):
    with pytest.raises(InputError, match="--weight does not apply"):
        load(write(CLEAN), weight="2")


def test_float32_is_honoured_and_its_overflow_refused(write):
    assert load(write(CLEAN), float32=True).features.dtype == np.float32
    with pytest.raises(InputError, match=r"line 4: .*--float32"):
        load(write(CLEAN + "1 1:1e39\n"), float32=True)


@pytest.mark.parametrize("parts", [1, 4])
def test_spambase_reads_as_in_scikit_learn(spambase, parts):
    features, labels = load_svmlight_file(str(spambase))
    loaded = load(spambase, parts=parts)
    assert np.array_equal(loaded.features, features.toarray())
    assert np.array_equal(loaded.targets, labels)


def test_the_scanner_takes_ordinary_lines_without_the_plain_parser():
    warm_up()
    text = b"+1 qid:3 9:1e-3 2:0.12345678901234567890123 # note\r\nyes\t1:-4\n\n0.5\n"
    scan = Scanner().scan(text, 0)
    assert scan.stop == len(text)
    assert scan.features.indices.tolist() == [2, 9, 1]


@pytest.mark.parametrize(
    "name",
    [
        "sklearn_inline_long_qid",
        "sklearn_inline_qid",
        "sklearn_svmlight_classification",
        "spark_sample_libsvm_data",
        "spark_sample_linear_regression_data",
        "xgboost_rank.test",
    ],
)
def test_other_tools_samples_read_as_in_scikit_learn(reference_data, name):
    path = reference_data / "format" / f"{name}.txt"
    features, labels = load_svmlight_file(str(path))
    loaded = load(path, target="real", parts=2)
    assert np.array_equal(loaded.features, features.toarray())
    assert np.array_equal(loaded.targets, labels)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sklearn_svmlight_invalid", "line 1: the label 'python' is a word"),
        ("sklearn_svmlight_multilabel", "line 2: .*multi-label"),
        ("tfranking_qid_train", "line 1: the index 17 occurs twice"),
    ],
)
def test_other_tools_invalid_samples_are_refused(reference_data, name, message):
    with pytest.raises(InputError, match=message):
        load(reference_data / "format" / f"{name}.txt", target="classes")
