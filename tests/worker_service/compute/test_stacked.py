"""Several dense blocks answer every request as the one matrix that they make."""

import numpy as np
import pytest

from piag_core.data.dataset import Dataset, DenseBlocks
from piag_core.data.schema import Schema
from piag_core.optim.exchange import Request
from piag_core.optim.queries import Hessian, Products
from piag_core.shard import Plan
from worker_service.compute.layout import arrange
from worker_service.compute.prepared import PreparedRows

ROWS, WIDTH = 30_000, 12


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("outputs", [1, 4])
def test_blocks_answer_as_their_matrix(outputs, threads):
    random = np.random.default_rng(0)
    matrix = random.normal(size=(ROWS, WIDTH)).astype(np.float32).astype(np.float64)
    first, lone, weightless, last = np.split(matrix, [11_003, 11_004, 11_300])
    blocks = DenseBlocks((np.asfortranarray(first), lone, weightless, last.astype(np.float32)))
    weights = random.random(ROWS)
    weights[11_004:11_300] = 0
    columns = random.integers(0, 4, ROWS).astype(float), weights, random.normal(size=ROWS)
    if outputs == 1:
        schema, loss = Schema("indexed", "count", WIDTH), "poisson"
    else:
        schema = Schema("indexed", "classes", WIDTH, classes=(0.0, 1.0, 2.0, 3.0))
        loss = "multinomial"
    plan = Plan(schema, loss, normalize_rows=True, folds=2, wants_lipschitz=True)
    stacked, whole = (
        PreparedRows(Dataset(features, *columns), plan, threads) for features in (blocks, matrix)
    )
    for name in ("mean", "variance", "lipschitz"):
        assert getattr(stacked.profile, name) == pytest.approx(getattr(whole.profile, name))
    point = random.normal(size=plan.dimension(WIDTH))
    requests = [
        Request(0, 0, point, fold=1),
        Request(0, 0, point, query=Hessian()),
        Request(0, 0, point, query=Products(np.array([point[::-1]]))),
        Request(0, 0, point[: plan.dimension(2)], query=Hessian(), columns=np.array([1, 7])),
    ]
    for request in requests:
        ours, theirs = stacked.evaluate(request), whole.evaluate(request)
        for name in ("loss", "gradient", "hessian", "products"):
            if (wanted := getattr(theirs, name)) is not None:
                np.testing.assert_allclose(getattr(ours, name), wanted, rtol=1e-9, atol=1e-9)
    stacked.close()
    whole.close()


def test_the_moments_of_blocks_lose_nothing_to_a_large_mean():
    noise = np.random.default_rng(0).normal(size=900)
    matrix = np.column_stack([np.full(900, 0.1), 1e9 + noise])
    dataset = Dataset(DenseBlocks(tuple(np.split(matrix, [7, 500]))), noise)
    profile = PreparedRows(dataset, Plan(Schema("indexed", "real", 2), "squared")).profile
    assert (profile.mean[0], profile.variance[0]) == (0.1, 0)
    assert profile.variance[1] == pytest.approx(noise.var(), rel=1e-6)
    products, _ = arrange(dataset, 1).multiply(np.array([[0.0], [1.0]]))
    assert np.array_equal(products[:, 0], matrix[:, 1])
