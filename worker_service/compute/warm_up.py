"""Compiles every kernel that rows read from files can reach, so that no worker has to.

Run `python -m worker_service.compute.warm_up` when building an image.
"""

from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from piag_core.data import libsvm
from piag_core.data.dataset import Dataset, SparseRows
from piag_core.data.schema import Schema
from piag_core.optim.exchange import Request
from piag_core.optim.queries import Covariance, Hessian, Products
from piag_core.shard import Plan
from worker_service.compute.layout import ArrangedRows
from worker_service.compute.losses import BLOCK_LOSSES, compiled_loss
from worker_service.compute.objective import Objective
from worker_service.compute.prepared import PreparedRows
from worker_service.compute.terms import build_terms


def warm_up() -> None:
    libsvm.warm_up()
    for loss in BLOCK_LOSSES:
        compiled_loss(loss)
    rows = PreparedRows(
        Dataset(np.ones((1, 1)), np.ones(1)), Plan(Schema("indexed", "real", 1), "squared")
    )
    rows.evaluate(Request(0, 0, np.zeros(1), query=Covariance(np.empty((0, 1)))))
    for values in (np.float32, np.float64):
        _exercise(np.ones((1, 1), values))
        _exercise(np.ones((2, 2), values, order="F"))
        for indices in (np.uint16, np.uint32, np.int64):
            # One entry a row has its Hessian summed by pairs, and full rows have theirs by blocks.
            _exercise(_sparse(100, 1, indices, values))
            _exercise(_sparse(1, 100, indices, values))
        for indices in (np.uint32, np.int64):
            _exercise(_sparse(2**16 + 1, 1, indices, values))
            _exercise(_sparse(1, 2**16 + 1, indices, values))


def _sparse(n_rows: int, row_length: int, index_type: Any, value_type: Any) -> SparseRows:
    """Every entry has a column to itself."""
    size = n_rows * row_length
    indptr = np.arange(n_rows + 1) * row_length
    return SparseRows(indptr, np.arange(size, dtype=index_type), np.ones(size, value_type), size)


def _exercise(features: SparseRows | NDArray[Any]) -> None:
    n_rows, width = features.shape
    one_output = Plan(Schema("indexed", "real", width), "squared", normalize_rows=True)
    classes = tuple(map(float, range(4)))
    many_outputs = Plan(Schema("indexed", "classes", width, classes=classes), "multinomial")
    for plan in (one_output, many_outputs):
        dataset = Dataset(deepcopy(features), np.zeros(n_rows))
        arranged = ArrangedRows.of(dataset, plan.schema.n_outputs)
        arranged.features.multiply(np.zeros((width, 1)))
        rows = PreparedRows(arranged, plan)
        point = np.zeros(plan.dimension(width))
        # A narrow block of a Hessian is summed by blocks of rows, and a wide one may be by pairs.
        for order in (1, min(len(point), 200)):
            rows.evaluate(Request(0, 0, point, query=Hessian(np.arange(order))))
        rows.evaluate(Request(0, 0, point, query=Products(np.ones((2, len(point))))))
        rows.evaluate(Request(0, 0, point[: plan.dimension(1)], columns=np.arange(1)))
        if uncopied := arranged.features.restricted(np.arange(1), most_bytes=0):
            terms = build_terms(arranged, uncopied, plan)
            Objective(uncopied, plan, 1).evaluate(terms, point[: plan.dimension(1)], None)


if __name__ == "__main__":
    warm_up()
