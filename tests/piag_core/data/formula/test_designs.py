"""The shards' matrices, stacked, are those of R, patsy and formulaic on the pooled rows."""

import shutil
import subprocess

import formulaic
import numpy as np
import pandas as pd
import patsy
import pytest

from piag_core.data.dataset import SparseRows
from piag_core.data.options import ReadOptions, read_formula
from piag_core.data.settle import settle
from piag_core.data.sources import read_rows
from tests.piag_core.data.formula.designs import (
    CATEGORIES,
    NUMBERS,
    as_frame,
    design,
    random_formula,
    split,
    table,
)

FRAME = table()
FUNCTIONS = patsy.EvalEnvironment([{"log": np.log, "sqrt": np.sqrt}])
IN_R = """
rows <- read.csv("rows.csv")
C <- factor
for (text in readLines("formulas.txt")) {
  matrix <- model.matrix(as.formula(text), rows)
  cat(sprintf("%.17g", matrix[, colnames(matrix) != "(Intercept)"]), "\\n")
}
"""


@pytest.fixture
def sites(tmp_path):
    return split(FRAME, tmp_path, np.random.default_rng(3), 3)


def with_intercept(formula, features):
    return np.column_stack([np.ones((len(features), int(formula.intercept))), features])


def rank(*matrices):
    return np.linalg.matrix_rank(np.column_stack(matrices))


@pytest.mark.parametrize(
    "text",
    [
        "y ~ a + b + a:b + a*c + C(k) + log(e)",
        "y ~ a*b*c",
        "y ~ a + b + x - 1",
        "y ~ 0 + x + a + x:a",
        "y ~ a:b - 1",
        "y ~ a/b + a/x",
        "y ~ a:x",
        "y ~ (a + b + x)**2 - a:b",
        "y ~ k + C(k):x",
    ],
)
def test_names_and_values_are_those_of_patsy_and_formulaic(sites, text):
    ours = as_frame(design(sites, text))
    by_patsy = patsy.dmatrices(text, FRAME, FUNCTIONS, return_type="dataframe")[1]
    for theirs in (by_patsy, pd.DataFrame(formulaic.model_matrix(text, FRAME).rhs)):
        theirs = theirs.drop(columns="Intercept", errors="ignore").astype(float)
        pd.testing.assert_frame_equal(ours, theirs, check_like=True, check_column_type=False)


@pytest.mark.parametrize("seed", range(40))
def test_a_random_formula_on_random_shards_spans_what_patsy_spans(tmp_path, seed):
    # R's rule can span less where numbers meet several categories, as the last test shows.
    rng = np.random.default_rng(seed)
    text = random_formula(rng, CATEGORIES if seed % 2 else [*NUMBERS, "a"], depth=2)
    text = text.replace("%in%", ":").replace("^", "**")
    ours = design(split(FRAME, tmp_path, rng, rng.integers(1, 5)), text)
    matrix = with_intercept(read_formula(text), ours.features)
    theirs = np.asarray(patsy.dmatrices(text, FRAME, FUNCTIONS)[1])
    assert rank(matrix) == rank(theirs) == rank(matrix, theirs), text
    np.testing.assert_array_equal(ours.targets, FRAME.y)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_random_formulas_on_random_shards_give_the_very_matrix_of_r(tmp_path):
    rng, frame = np.random.default_rng(0), table(30)
    texts = [random_formula(rng, CATEGORIES + NUMBERS) for _ in range(60)]
    frame.to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "formulas.txt").write_text("\n".join(texts) + "\n")
    (tmp_path / "design.R").write_text(IN_R)
    done = subprocess.run(["Rscript", "design.R"], cwd=tmp_path, capture_output=True, check=True)
    for text, line in zip(texts, done.stdout.splitlines(), strict=True):
        ours = design(split(frame, tmp_path, rng, rng.integers(1, 4)), text).features
        theirs = np.array(line.split(), float).reshape(-1, len(frame)).T
        np.testing.assert_allclose(ours, theirs, rtol=1e-12, err_msg=text)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("y ~ C(k)", "C(k)[T.10] C(k)[T.33]"),
        ("y ~ C(k, Treatment(10))", "C(k)[T.2] C(k)[T.33]"),
        ("y ~ C(k, Treatment(-1))", "C(k)[T.2] C(k)[T.10]"),
        ("y ~ C(a, Treatment(1))", "C(a)[T.p] C(a)[T.r]"),
        ("y ~ C(a, Treatment(reference='q'))", "C(a)[T.p] C(a)[T.r]"),
        ('y ~ C(a, contr.treatment(base="q"))', "C(a)[T.p] C(a)[T.r]"),
        ('y ~ relevel(factor(a), ref = "r")', "C(a)[T.p] C(a)[T.q]"),
        ("y ~ relevel(as.factor(k), 2)", "C(k)[T.2] C(k)[T.33]"),
        ("y ~ x + b + a - 1", "x b[no] b[yes] a[T.q] a[T.r]"),
        ("y ~ b:a", "b[no]:a[p] b[yes]:a[p] b[no]:a[q] b[yes]:a[q] b[no]:a[r] b[yes]:a[r]"),
        ("y ~ X + x + np.log(E) + I(z^2)", "x log(e) I(z**2)"),
        ("y ~ 1", ""),
    ],
)
def test_features_are_named_and_ordered_as_their_users_expect(sites, text, names):
    assert design(sites, text).schema.feature_names() == names.split()


def test_an_interaction_of_many_levels_has_one_entry_in_a_row(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(400, size=(5000, 3)), columns=["y", "u", "v"])
    frame.to_csv(tmp_path / "rows.csv", index=False)
    options = ReadOptions(formula="y ~ C(u):C(v) - 1")
    rows = read_rows([tmp_path / "rows.csv"], options)
    features = rows.encode(settle({"s": rows.describe("real")}, "real", options)).features
    assert isinstance(features, SparseRows)
    assert features.shape == (5000, 160_000)
    np.testing.assert_array_equal(features.indices, frame.u + 400 * frame.v)


def test_a_margin_inside_an_earlier_term_counts_as_present_as_in_r(sites):
    names = design(sites, "y ~ b:x + b:c").schema.feature_names()
    assert names[2:] == [f"b[{b}]:c[T.{c}]" for c in ("north", "west") for b in ("no", "yes")]
