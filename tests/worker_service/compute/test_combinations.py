import numpy as np
import pytest
from scipy import sparse

from worker_service.compute.combinations import Combinations


@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("count", [0, 1, 4, 7, 16, 17])
@pytest.mark.parametrize("shape", [(1, 0), (3, 7), (16, 8), (37, 29)])
def test_blocks_add_up_to_the_product(layout, count, shape):
    random = np.random.default_rng(0)
    rows, factors = random.normal(size=shape), random.normal(size=(shape[0], count))
    combinations = Combinations(count, shape[1])
    for some in (slice(0, 2), slice(2, None)):
        combinations.add(layout(rows[some]), factors[some])
    np.testing.assert_allclose(combinations.sums, factors.T @ rows, atol=1e-13)
