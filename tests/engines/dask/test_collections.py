"""Every estimator and every kind of collection, against the fit to the same rows in memory."""

import inspect
import lzma
import os
from io import BytesIO

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import sparse
from scipy.sparse import csr_matrix
from sklearn.base import clone, is_classifier
from sklearn.datasets import load_svmlight_file
from sklearn.model_selection import KFold

import piag
from piag.estimators.base import LinearEstimator
from tests.engines.dask.clusters import BINARY, OFFSETS, POSITIVE, SCORES, WEIGHTS, X, chunked
from tests.test_docs import BLOCK, ROOT, assert_examples_run
from tests.test_reference_optima import CASES

pytestmark = pytest.mark.engines

ESTIMATORS = [
    kind
    for kind in (getattr(piag, name) for name in piag._HOMES)
    if isinstance(kind, type) and issubclass(kind, LinearEstimator)
]
BY_LOSS = {
    "logistic": piag.LogisticRegression,
    "multinomial": piag.LogisticRegression,
    "squared-hinge": piag.LinearSVC,
    "squared": piag.ElasticNet,
    "huber": piag.HuberRegressor,
    "poisson": piag.PoissonRegressor,
}
MODEL = piag.LogisticRegression(l1=1e-3, l2=1e-2, tol=1e-12)
FRAME = pd.DataFrame(X, columns=list("abcdef")).assign(e=X[:, 4] > 0, f=(X[:, 5] * 3).astype(int))
WORDS = np.array(["low", "middle", "top"])[np.digitize(SCORES + OFFSETS, [-0.3, 0.3])]


@pytest.fixture(params=["cluster", "threads"])
def anywhere(request):
    if request.param == "cluster":
        request.getfixturevalue("client")


def assert_same(model, expected):
    assert model.status_ == "converged"
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-4)
    np.testing.assert_allclose(model.intercept_, expected.intercept_, atol=1e-4)


def refuse_to_compute(*_, **__):
    pytest.fail("something was computed")


@pytest.mark.parametrize("name", CASES)
def test_each_reference_optimum_is_reached(name, optima, reference_data, client):
    case = optima[name]
    content = (reference_data / case["data"]).read_bytes()
    content = lzma.decompress(content) if case["data"].endswith(".xz") else content
    rows, y = load_svmlight_file(BytesIO(content))
    order = np.argsort(y, kind="stable")  # So that most partitions have one class.
    blocks = client.scatter([rows[part] for part in np.array_split(order, 5)])
    lengths = [len(part) for part in np.array_split(order, 5)]
    lazy = [
        da.from_delayed(block, (length, rows.shape[1]), meta=rows[:0])
        for block, length in zip(blocks, lengths, strict=True)
    ]
    given = {key: case[key] for key in ("l1", "l2", "lower", "upper") if key in case}
    model = BY_LOSS[case["loss"]](
        fit_intercept=case["intercept"], normalize_rows=case.get("normalize_rows", False), **given
    ).fit(da.concatenate(lazy), chunked(y[order], 5000))
    assert (model.status_, len(model.model_.fit.shards)) == ("converged", 2)
    assert model.objective_ == pytest.approx(case["objective"], rel=1e-6)
    assert model.certificate_.lower_bound <= case["objective"] * (1 + 5e-8)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_every_estimator_fits_predicts_and_scores(kind, client, monkeypatch):
    model = kind(l2=1e-2, tol=1e-12)
    if "l1_values" in model.get_params():
        model.set_params(l1_values=[1e-3], cv=2)
    y = BINARY if is_classifier(model) else POSITIVE
    expected = clone(model).fit(X, y, WEIGHTS, offset=OFFSETS)
    # No collection is ever brought here whole.
    monkeypatch.setattr(da.Array, "__array__", refuse_to_compute)
    rows, labels, weights, offsets = map(chunked, (X, y, WEIGHTS, OFFSETS))
    assert_same(model.fit(rows, labels, weights, offset=offsets), expected)
    for method in ("predict", "predict_proba", "predict_log_proba", "decision_function"):
        if hasattr(model, method):
            with dask.config.set(scheduler=refuse_to_compute):
                lazy = getattr(model, method)(rows, offset=offsets)
            wanted = getattr(model, method)(X, offset=OFFSETS)
            assert (lazy.shape, lazy.dtype) == (wanted.shape, wanted.dtype)
            np.testing.assert_allclose(lazy.compute(), wanted, atol=1e-12)
    takes_offset = "offset" in inspect.signature(model.score).parameters
    here, there = ({"offset": each} if takes_offset else {} for each in (OFFSETS, offsets))
    score = model.score(rows, labels, weights, **there)
    assert score == pytest.approx(model.score(X, y, WEIGHTS, **here), rel=1e-12)


@pytest.mark.parametrize(
    "collection",
    [
        lambda: da.from_array(X, chunks=(500, 4)),
        lambda: da.from_array(X, chunks=((0, 700, 0, 0, 500), 6)),
        lambda: da.from_array(X, chunks=-1),
        lambda: chunked(X, 20),
        lambda: chunked(X).map_blocks(csr_matrix),
        lambda: chunked(X).map_blocks(sparse.COO),
        lambda: chunked(X)[chunked(WEIGHTS) >= 0],
    ],
    ids=["columns", "empty", "one", "many", "scipy", "sparse", "unknown"],
)
def test_any_chunks_of_x_go_with_any_chunks_of_the_columns(collection, anywhere):
    rows, expected = collection(), clone(MODEL).fit(X, BINARY, WEIGHTS, offset=0.5)
    labels = chunked(BINARY[:, None], 333)
    model = clone(MODEL).fit(rows, labels, WEIGHTS, offset=0.5)
    assert_same(model, expected)
    assert np.array_equal(model.predict(rows).compute(), expected.predict(X))
    assert model.score(rows, labels) == expected.score(X, BINARY)


def test_a_frame_keeps_its_names_and_its_labels(anywhere, tmp_path):
    table = FRAME.assign(kind=WORDS, weight=WEIGHTS, row=range(1200))
    whole = dd.from_pandas(table, npartitions=6)
    frame, table = whole[whole.row >= 450], table[450:]  # Two partitions are empty.
    model = clone(MODEL).set_params(class_weight={"top": 2}, lower={"a": 0})
    expected = clone(model).fit(table[FRAME.columns], table.kind, table.weight)
    rows = frame[list(FRAME.columns)]
    assert_same(model.fit(rows, frame.kind, frame.weight), expected)
    assert model.classes_.tolist() == ["low", "middle", "top"]
    assert model.feature_names_in_.tolist() == list("abcdef")
    assert model.predict(rows).compute().tolist() == expected.predict(FRAME[450:]).tolist()
    assert model.predict_proba(rows).compute().shape == (750, 3)
    assert model.score(rows, frame.kind) == expected.score(FRAME[450:], table.kind)
    model.save(tmp_path / "model.json")
    assert piag.load_model(tmp_path / "model.json").fit.schema.label_name == "kind"
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame[list("fedcba")])


def test_large_blocks_of_boolean_labels_fit_where_they_lie(anywhere):
    rows = da.random.default_rng(0).normal(size=(60_000, 20), chunks=(10_000, -1))
    labels = rows[:, 0] + rows[:, 1] ** 3 > 0
    model = clone(MODEL).fit(rows, labels)
    assert_same(model, clone(MODEL).fit(*dask.compute(rows, labels)))
    assert model.classes_.tolist() == [False, True]


def test_a_path_and_a_cross_validation_compute_each_partition_once(anywhere, tmp_path):
    def noted(block):
        with (tmp_path / "computed").open("a") as log:
            log.write(".")
        return block

    rows, labels = chunked(X).map_blocks(noted, meta=X[:0]), chunked(BINARY)
    search = piag.LogisticRegressionCV(l1_values=4, cv=3, tol=1e-12).fit(rows, labels)
    assert (tmp_path / "computed").read_text() == "." * 6
    assert search.held_out_losses_.shape == (4, 3)
    assert_same(search, piag.LogisticRegression(l1=search.l1_, tol=1e-12).fit(X, BINARY))
    path = piag.fit_path(MODEL, rows, labels, 4)
    expected = piag.fit_path(MODEL, X, BINARY, 4)
    np.testing.assert_allclose(path.coef_path_, expected.coef_path_, atol=1e-4)


def test_a_lazy_prediction_is_of_the_model_that_was_asked():
    model = piag.ElasticNet().fit(X, SCORES)
    lazy = model.predict(chunked(X))
    model.fit(X, -SCORES)
    np.testing.assert_allclose(lazy.compute(), SCORES, atol=1e-6)


def spoilt(array, value):
    array = array.astype(float)
    array[403] = value
    return chunked(array)


@pytest.mark.parametrize(
    ("model", "change", "complaint"),
    [
        (MODEL, {"X": spoilt(X, np.nan)}, "partition 2, row 3, column 0: the value is NaN"),
        (MODEL, {"y": spoilt(BINARY, np.nan)}, "partition 2, row 3: the label is missing"),
        (MODEL, {"sample_weight": spoilt(WEIGHTS, -1)}, "partition 2, row 3: the weight is neg"),
        (piag.PoissonRegressor(), {"y": spoilt(BINARY, -1)}, "partition 2, row 3: the label is n"),
        (MODEL, {"y": chunked(SCORES)}, "continuous"),
        (MODEL, {"y": chunked(0 * BINARY)}, "only one class"),
        (MODEL, {"y": chunked(BINARY[1:])}, "y has 1,199 rows, and X has 1,200"),
        (MODEL, {"y": chunked(X)}, "y must be a single column"),
        (MODEL, {"y": None}, "needs y"),
        (MODEL, {"X": chunked(SCORES)}, "two dimensions"),
        (MODEL, {"X": dd.from_pandas(FRAME.assign(g=WORDS), 2)}, "the column 'g' holds"),
        (piag.ElasticNet(), {"X": chunked(X[:0]), "y": chunked(SCORES[:0])}, "no rows"),
        (piag.ElasticNetCV(cv=KFold()), {}, "cv is a number"),
    ],
)
def test_bad_input_reaches_the_caller_with_its_place(model, change, complaint, anywhere):
    with pytest.raises(ValueError, match=complaint):
        clone(model).fit(**{"X": chunked(X), "y": chunked(BINARY)} | change)


def test_the_manual_s_example_runs(tmp_path):
    page = BLOCK.findall((ROOT / "docs/dask.md").read_text())
    (example,) = [code for tested_by, language, code in page if tested_by and language == "python"]
    (tmp_path / "example.py").write_text(example)
    assert_examples_run([["python", "example.py"]], tmp_path, os.environ)
    assert piag.load_model(tmp_path / "spam.json").fit.outcome.status == "converged"
