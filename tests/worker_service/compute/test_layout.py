import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from piag_core.data.dataset import Dataset, SparseRows
from piag_core.errors import InputError
from tests.worker_service.compute.problems import (
    as_sparse_rows,
    assert_matches,
    evaluate,
    make_plan,
    prepared,
    random_point,
    random_problem,
)


def with_index_type(matrix, index_type):
    csr = sparse.csr_array(matrix)
    indptr, indices = csr.indptr.astype(index_type), csr.indices.astype(index_type)
    return SparseRows(indptr, indices, csr.data, csr.shape[1])


BORROWED = {
    "by rows": lambda matrix: matrix.copy(),
    "by columns": np.asfortranarray,
    "float32": lambda matrix: matrix.astype(np.float32),
    "some rows of a Fortran array": lambda matrix: np.asfortranarray(np.r_[matrix, matrix])[
        len(matrix) :
    ],
    "all but the last column": lambda matrix: np.c_[matrix, matrix[:, 0]][:, :-1],
    "int32 indices": lambda matrix: with_index_type(matrix, np.int32),
    "int64 indices, float32": lambda matrix: with_index_type(matrix.astype(np.float32), np.int64),
}


def arrays_of(features):
    if isinstance(features, SparseRows):
        return [features.indptr, features.indices, features.values]
    return [features]


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("layout", BORROWED)
def test_borrowed_arrays_are_neither_written_nor_copied(layout):
    problem = random_problem("logistic", 3000, 400, 0.9)
    problem.matrix = problem.matrix.astype(np.float32).astype(float)
    problem.matrix[:, 7] = 0
    features = BORROWED[layout](problem.matrix)
    arrays = [*arrays_of(features), problem.targets, problem.weights, problem.offsets]
    before = [array.copy() for array in arrays]
    dataset = Dataset(features, *arrays[-3:], borrowed=True)
    shard, profile = prepared(dataset, problem.plan)
    point = random_point(problem.plan, profile)

    report = evaluate(shard, point, hessian=True)
    for array in arrays:
        array.flags.writeable = False
    peak = peak_bytes(lambda: evaluate(prepared(dataset, problem.plan)[0], point))

    assert_matches(report, problem.derivatives(profile.columns, point))
    np.testing.assert_equal(arrays, before)
    assert peak < 1.5 * problem.matrix.size


def test_an_array_with_no_contiguous_axis_works_too():
    problem = random_problem("squared", plain=True)
    problem.matrix = problem.matrix[::-1, ::2]
    shard, profile = problem.prepare("dense")
    point = random_point(problem.plan, profile)

    assert_matches(evaluate(shard, point), problem.derivatives(profile.columns, point))


@pytest.mark.parametrize("borrowed", [False, True])
def test_points_cover_only_the_columns_in_use(borrowed):
    indices = np.array([3_000_000, 5, 70_000, 5], np.int32)
    rows = SparseRows(np.array([0, 2, 2, 4]), indices, np.array([1.0, 2, 3, 4]), 3_200_000)
    dataset = Dataset(rows, np.zeros(3), borrowed=borrowed)
    shard, profile = prepared(dataset, make_plan("squared", 3_200_000))

    assert profile.columns.tolist() == [5, 70_000, 3_000_000]
    assert evaluate(shard, [1, 10, 100]).gradient.tolist() == [2 * 102 + 4 * 34, 3 * 34, 102]
    assert (indices.tolist() == [3_000_000, 5, 70_000, 5]) == borrowed


@pytest.mark.parametrize("n_features", [5000, 70_000])
def test_many_columns_of_uneven_use_are_renumbered_in_place(n_features):
    random = np.random.default_rng(0)
    n_rows, size = 2000, 2_500_000
    where = random.integers(n_rows, size=size), (n_features * random.random(size) ** 2).astype(int)
    matrix = sparse.csr_array((random.normal(size=size), where), (n_rows, n_features))
    plan, targets = make_plan("squared", n_features), random.normal(size=n_rows)
    shard, profile = prepared(Dataset(with_index_type(matrix.copy(), np.int32), targets), plan)
    point = random_point(plan, profile)

    used = matrix[:, profile.columns]
    residuals = used @ point - targets
    assert_matches(evaluate(shard, point), (residuals @ residuals / 2, residuals @ used, None))
    np.testing.assert_allclose(profile.mean, used.mean(axis=0), atol=1e-14)
    dataset = Dataset(with_index_type(matrix, np.int32), targets)
    assert peak_bytes(lambda: prepared(dataset, plan)) < matrix.nnz + 150 * n_features


@pytest.mark.parametrize("index", [-1, 3])
def test_an_index_outside_the_matrix_never_reaches_a_kernel(index):
    rows = as_sparse_rows(np.eye(3))
    rows.indices[1] = index

    with pytest.raises(InputError, match="outside its 3 columns"):
        prepared(Dataset(rows, np.zeros(3)), make_plan("squared", 3))
