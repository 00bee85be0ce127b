"""Which cells a formula reads, and what it says about those that it cannot use."""

import numpy as np
import pandas as pd
import pytest

from piag_core.data.options import ReadOptions
from piag_core.data.sources import read_rows
from piag_core.errors import InputError
from tests.piag_core.data.formula.designs import as_frame, design

ROWS = """\
name,y,town,x,e,junk
Ann,1,Lund,2,1,$5
Bo,0,Kiev,0,2,
Cy,4,Lund,-1,4,word
"""


@pytest.fixture
def rows(write):
    return write(ROWS, ".csv")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("y ~ town + x + offset(log(e))", {}),
        ("y ~ . - name - junk - e", {}),
        ("y ~ .", {"ignore": ("name", "junk"), "weight": "e"}),
        ("~ town*x", {"label": "y"}),
    ],
)
def test_other_columns_are_neither_judged_nor_described(rows, text, options):
    description = read_rows([rows], ReadOptions(formula=text, **options)).describe("real")
    assert [column.name for column in description.columns] == ["town", "x"]
    assert "Ann" not in repr(description)


def test_sites_need_share_only_the_columns_named(rows, write):
    other = write("X,extra,Y\n7,a,3\n", ".csv")
    assert design([rows, other], "y ~ x").features.ravel().tolist() == [2, 0, -1, 7]


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_one_column_may_serve_the_response_the_weight_the_offset_and_a_term(rows, suffix):
    if suffix == ".parquet":
        pd.read_csv(rows).to_parquet(rows := rows.with_suffix(suffix))
    loaded = design([rows], "I(y / e) ~ log2(e) + offset(log(e)) + offset(x)", weight="e")
    (dataset,) = loaded.datasets
    assert loaded.schema.label_name == "I(y / e)"
    assert (dataset.targets.tolist(), dataset.weights.tolist()) == ([1, 0, 1], [1, 2, 4])
    np.testing.assert_allclose(dataset.offsets, np.log([1, 2, 4]) + np.array([2, 0, -1]))
    assert loaded.features.ravel().tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("y ~ log(x)", r"csv, line 3: log\(x\) has no finite value: a logarithm needs a value ab"),
        ("y ~ town:sqrt(x)", r"csv, line 4: sqrt\(x\) has no finite value"),
        ("y ~ I(e / x)", "csv, line 3: .* the divisor is 0"),
        ("y ~ exp(log(x))", r"csv, line 3: log\(x\) has"),
        ("y ~ e + offset(log(x))", r"csv, line 3: log\(x\) has"),
        ("log(y) ~ e", r"csv, line 3: log\(y\) has"),
        ("y ~ I(e * 1e200):I(x * 1e200)", "csv, line 2: the term .* is too large"),
        ("y ~ log(town)", "csv, line 2: the column 'town' must hold numbers"),
        ("y ~ C(town) + log(town)", "csv, line 2: the formula needs a number in the column 'town'"),
        ("y ~ C(junk)", "csv, line 3: the column 'junk' has a missing value"),
        ("y ~ towm", "no column 'towm'.*the formula names it"),
        ("y ~ . - nmae", "no column 'nmae'"),
        ("y ~ C(town, Treatment('Oslo'))", "no shard has the reference level.*'Kiev', 'Lund'"),
        ("~ x", "no response"),
    ],
)
def test_a_fault_is_named_with_its_place(rows, text, complaint):
    with pytest.raises(InputError, match=complaint):
        design([rows], text)


def test_the_line_is_right_beyond_the_first_block(write, small_blocks):
    path = write("y,x\n" + "1,2\n" * 70 + "1,0\n", ".csv")
    with pytest.raises(InputError, match="line 72: log"):
        design([path], "y ~ x + log(x)")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"label": "x"}, "leave out --label"),
        ({"offset": "x"}, "leave out --offset"),
        ({"ignore": ("town",)}, "both --formula and --ignore"),
        ({"weight": "5"}, "give columns by name"),
    ],
)
def test_an_option_that_contradicts_the_formula_is_refused(rows, options, complaint):
    with pytest.raises(InputError, match=complaint):
        design([rows], "y ~ town + offset(e)", **options)


def test_numbered_features_take_no_formula(write):
    with pytest.raises(InputError, match="--formula does not apply"):
        design([write("1 1:2\n", ".svm")], "y ~ x")


def test_gaps_are_dropped_or_filled_before_the_terms_are_formed(write):
    paths = [
        write(f"y,x,t,e\n{cells}", ".csv") for cells in ("1,1,a,1\n2,,,1\n", "3,3,b,1\n4,9,a,\n")
    ]
    text = "y ~ log(x) + t + offset(log(e))"
    assert design(paths, text, missing="drop").targets.tolist() == [1, 3]
    assert as_frame(design(paths, text, missing="impute")).to_dict("list") == {
        "log(x)": np.log([1, 2, 3]).tolist(),
        "t[T.b]": [0, 0, 1],
        "t[T.(missing)]": [0, 1, 0],
    }


def test_an_accent_may_be_stored_apart_from_its_letter(write):
    path = write("y,la\u0308n\n1,Lund\n2,Malmo\u0308\n", ".csv")
    assert design([path], "y ~ C(län, Treatment('Malmö'))").features.ravel().tolist() == [1, 0]
