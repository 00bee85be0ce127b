import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import RepeatedKFold, TimeSeriesSplit

import piag

RANDOM = np.random.default_rng(0)
X = RANDOM.integers(-3, 4, (120, 4)).astype(float)
Y = X @ [1.0, -2.0, 0.0, 0.5] + RANDOM.normal(size=120)
FRAME = pd.DataFrame(X, columns=list("abcd"))


def wide_indices(dense):
    matrix = sparse.csr_array(dense)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def unsorted_with_repeats(dense):
    halves = np.hstack([dense[:, ::-1], dense]).ravel() / 2
    indices = np.tile([3, 2, 1, 0, 0, 1, 2, 3], len(dense))
    return sparse.csr_matrix((halves, indices, 8 * np.arange(len(dense) + 1)))


def arrays_of(rows):
    return [rows.data, rows.indices, rows.indptr] if sparse.issparse(rows) else [np.asarray(rows)]


@pytest.mark.parametrize(
    "form",
    [
        np.float32,
        np.int8,
        np.asfortranarray,
        lambda dense: np.repeat(dense, 2, axis=1)[:, ::2],
        pd.DataFrame,
        sparse.csc_array,
        wide_indices,
        unsorted_with_repeats,
    ],
)
def test_every_layout_gives_the_same_model_and_is_left_unchanged(form):
    rows = form(X)
    before = [array.copy() for array in arrays_of(rows)]
    for array in arrays_of(rows):
        array.flags.writeable = False
    fitted = piag.ElasticNet(l1=0.2, tol=1e-12, n_workers=3).fit(rows, Y)
    expected = piag.ElasticNet(l1=0.2, tol=1e-12).fit(X, Y)
    np.testing.assert_allclose(fitted.predict(rows), expected.predict(X), atol=1e-5)
    for array, copy in zip(arrays_of(rows), before, strict=True):
        np.testing.assert_array_equal(array, copy)


@pytest.mark.parametrize(
    "form", [np.asarray, np.float32, np.asfortranarray, pd.DataFrame, sparse.csr_array]
)
def test_the_data_is_not_copied(form):
    def peak_and_size(n_rows):
        random = np.random.default_rng(0)
        rows, labels = form(random.random((n_rows, 400))), random.normal(size=n_rows)
        estimator = piag.ElasticNet(l2=100.0, normalize_rows=True, n_workers=2, tol=1e-2)
        estimator.fit(rows[:10], labels[:10])  # Loads the kernels.
        tracemalloc.start()
        try:
            estimator.fit(rows, labels)
            return np.array([tracemalloc.get_traced_memory()[1], arrays_of(rows)[0].nbytes])
        finally:
            tracemalloc.stop()

    # Scratch space is of a fixed size, so it is the growth that would show a copy.
    memory_growth, data_growth = peak_and_size(20_000) - peak_and_size(4_000)
    assert memory_growth < data_growth / 3


def test_more_workers_than_rows_is_no_error():
    fitted = piag.ElasticNet(l2=1.0, n_workers=8).fit(X[:3], Y[:3])
    assert (len(fitted.model_.fit.shards), fitted.status_) == (3, "converged")


def test_the_certificate_bounds_the_objective_of_the_coefficients():
    fitted = piag.ElasticNet(l1=0.1, l2=0.2).fit(X, Y)
    penalty = 0.1 * np.abs(fitted.coef_).sum() + 0.1 * fitted.coef_ @ fitted.coef_
    assert fitted.objective_ == pytest.approx(np.mean((fitted.predict(X) - Y) ** 2) / 2 + penalty)
    assert fitted.certificate_.kind == "duality_gap"
    assert fitted.certificate_.lower_bound == pytest.approx(fitted.objective_, rel=1e-6)


@pytest.mark.parametrize(
    ("estimator", "labels", "status"),
    [
        (piag.LogisticRegression(l2=1e-3, max_steps=1), Y > 0, "max_steps"),
        (piag.LogisticRegression(), X[:, 0] > 0, "separable"),
    ],
)
def test_a_fit_that_does_not_converge_warns_in_pythons_terms(estimator, labels, status):
    with pytest.warns(ConvergenceWarning) as caught:
        estimator.fit(X, labels)
    assert estimator.status_ == status
    assert "--" not in str(caught[0].message)
    assert caught[0].filename == __file__


def test_a_warm_start_at_the_optimum_saves_steps():
    estimator, labels = piag.LogisticRegression(l2=1e-3, warm_start=True), np.where(Y > 0, "b", "a")
    cold = estimator.fit(FRAME, labels).n_iter_
    assert estimator.fit(FRAME, labels).n_iter_ < cold / 2
    assert estimator.set_params(warm_start=False).fit(FRAME, labels).n_iter_ == cold


def test_bounds_and_penalty_weights_take_a_frames_column_names():
    fitted = piag.ElasticNet(l1=100.0, penalty_weights={"a": 0, "b": 0}, lower={"b": -1.0})
    a, b, c, d = fitted.fit(FRAME, Y).coef_
    assert a > 0.5
    assert (b, c, d) == (-1, 0, 0)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (piag.LinearSVC(l1=-1), "^l1 must be a finite number"),
        (piag.LinearSVC(l2="much"), "invalid l2"),
        (piag.LinearSVC(tol=object()), "invalid tol"),
        (piag.LinearSVC(method="saga"), "invalid method"),
        (piag.LinearSVC(fit_intercept=None), "invalid fit_intercept"),
        (piag.LinearSVC(n_workers=0), "n_workers"),
        (piag.LinearSVC(lower=[0, 0]), "^lower lists 2 numbers"),
        (piag.LinearSVC(class_weight={"spam": 2}), "class_weight names 'spam'"),
        (piag.LinearSVC(class_weight={True: "x"}), "invalid class_weight"),
        (piag.HuberRegressor(delta=0), "^delta must be"),
        (piag.ElasticNetCV(l1_values=0), "l1_values"),
        (piag.ElasticNetCV(l1_values=[]), "l1_values"),
        (piag.ElasticNetCV(cv=TimeSeriesSplit()), "exactly once"),
        (piag.ElasticNetCV(cv=RepeatedKFold()), "exactly once"),
    ],
)
def test_a_bad_parameter_is_named_as_the_user_wrote_it(estimator, message):
    with pytest.raises(piag.InputError, match=message):
        estimator.fit(X, Y > 0)


@pytest.mark.parametrize(
    ("labels", "weights", "message"),
    [
        (np.arange(120.0), np.where(np.arange(120) == 100, -1, 1), "sample_weight.* row 100"),
        (100 - np.arange(120.0), None, "y.* row 101"),
    ],
)
def test_a_bad_row_is_counted_from_the_start_of_the_data(labels, weights, message):
    with pytest.raises(piag.InputError, match=message):
        piag.PoissonRegressor(n_workers=3).fit(X, labels, weights)


def test_an_error_names_a_class_by_the_users_label():
    with pytest.raises(piag.InputError, match="'spam'"):
        piag.LinearSVC().fit(X, np.where(Y > 0, "spam", "ham"), sample_weight=Y > 0)


@pytest.mark.parametrize("labels", [[False, True], ["10", "9"], [2**60, 2**60 + 1]])
def test_predictions_are_the_users_own_labels(labels):
    y = np.array(labels)[(X[:, 0] > 0).astype(int)]
    fitted = piag.LinearSVC(l2=1e-3, class_weight={labels[1]: 2}).fit(X, y)
    np.testing.assert_array_equal(fitted.predict(X), y, strict=True)


def test_a_failed_fit_leaves_no_old_model_behind():
    estimator = piag.LinearSVC(l2=1.0).fit(X, Y > 0)
    with pytest.raises(ValueError, match="one class"):
        estimator.fit(X, np.ones(120))
    with pytest.raises(NotFittedError):
        estimator.predict(X)


@pytest.mark.parametrize("labels", [["no", "yes"], [-1, 1], [0, 5, 7]])
def test_a_saved_model_predicts_as_its_estimator(tmp_path, labels):
    y = np.array(labels)[np.digitize(Y, [0, 3][: len(labels) - 1])]
    fitted = piag.LogisticRegression(l2=0.1, class_weight={labels[0]: 2})
    fitted.fit(FRAME, pd.Series(y, name="kind"))
    fitted.save(tmp_path / "model.json")
    model = piag.load_model(tmp_path / "model.json")
    assert model.predict(FRAME[list("dcba")]).tolist() == fitted.predict(FRAME).tolist()
    assert model.fit.schema.label_name == "kind"
    assert model.fit.spec.class_weight[str(labels[0])] == 2
