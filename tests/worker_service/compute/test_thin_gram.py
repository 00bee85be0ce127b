import numpy as np
import pytest

from worker_service.compute.dense import DenseFeatures
from worker_service.compute.thin_gram import MAX_THIN_COLUMNS


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("kept", [0, 1, 3, 7, 8, 50, MAX_THIN_COLUMNS, MAX_THIN_COLUMNS + 1])
def test_the_gram_matrix_of_some_rows_and_columns_is_the_plain_product(kept, order):
    random = np.random.default_rng(kept)
    matrix = np.asarray(random.normal(size=(1000, 120)), order=order)[:, :100]
    keep = np.sort(random.choice(100, kept, replace=False))
    factors, constants = random.random(900), random.random(900) * (random.random(900) < 0.8)
    constants[-1] = 0
    rows = np.column_stack([matrix[13:913, keep] * factors[:, None], constants])[constants != 0]
    gram = DenseFeatures(matrix, np.arange(100)).gram(13, factors, constants, keep)
    np.testing.assert_allclose(gram, rows.T @ rows, atol=1e-11)
    assert np.array_equal(gram, gram.T)
