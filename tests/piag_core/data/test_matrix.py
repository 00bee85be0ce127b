import numpy as np
import pytest

from piag_core.data.dataset import SparseRows
from piag_core.data.growing import GrowingArray
from piag_core.data.matrix import MatrixBuilder, without_zeros
from tests.piag_core.data.loading import dense


def build(*blocks, first_index=0):
    builder = MatrixBuilder(np.float64)
    for block in blocks:
        builder.append(without_zeros(block, np.arange(block.shape[1]) + first_index, 0))
    return builder


@pytest.mark.parametrize(
    ("filled", "stored_as"), [(0.1, SparseRows), (0.8, np.ndarray), (1, np.ndarray)]
)
@pytest.mark.parametrize("base", [0, 1])
def test_rows_are_stored_dense_only_when_mostly_filled(small_blocks, filled, stored_as, base):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(50, 9))
    matrix[6:] *= rng.random((44, 9)) < filled
    features = build(matrix[:20], matrix[20:], first_index=base).finish(9, base)
    assert isinstance(features, stored_as)
    assert np.array_equal(dense(features), matrix)


def test_indices_take_two_bytes_until_one_needs_more():
    narrow, wide = np.eye(2, 3), np.eye(1, 70_000, 69_999)
    assert build(narrow).finish(70_000).indices.dtype == np.uint16
    features = build(narrow, wide).finish(70_000)
    assert features.indices.dtype == np.uint32
    assert features.indices.tolist() == [0, 1, 69_999]


def test_columns_outside_the_width_are_left_out():
    matrix = np.arange(12.0).reshape(3, 4)
    assert np.array_equal(dense(build(matrix).finish(2, base=1)), matrix[:, 1:3])


def test_growing_leaves_an_earlier_view_intact():
    array = GrowingArray(np.int64)
    array.extend(np.arange(3))
    earlier = array.view()
    array.extend(np.arange(3, 10**6))
    assert earlier.tolist() == [0, 1, 2]
    assert np.array_equal(array.view(), np.arange(10**6))
