"""A shard's feature matrix, whichever way it is stored."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from worker_service.compute.sweep import Sweep, Terms

MAX_BLOCK_ROWS = 256
"""A row's place in its block fits in a byte."""

# Rough costs, in units of the time that a gradient spends on one dense entry.
ROW_COST = 20.0
CALL_COST = 1e5
_SYRK_COST = 0.05
_COPY_COST = 3.0

_SYRK_BLOCK_BYTES = 2**19
_MAX_SYRK_BLOCK_BYTES = 2**25


class Features(Protocol):
    """The rows, over `columns` only."""

    n_rows: int
    columns: Indices
    block_rows: int
    """How many rows a kernel takes at a time."""
    sweep_cost: float
    n_entries: int
    n_bytes: int

    def gram_cost(self, n_columns: int) -> float:
        """Of `gram` over this many columns."""

    def boundaries(self, parts: int) -> list[int]:
        """Where to cut the rows into parts of about equal work; 0 and `n_rows` included."""

    def sweep(self, terms: Terms, sweep: Sweep, point: Matrix, gradient: Matrix) -> None:
        """Fill `gradient`, which holds zeros. Like `point`, it is indexed by column and output."""

    def gram(self, first: int, factors: Vector, constants: Vector, keep: Indices | None) -> Matrix:
        """Σ v·vᵀ over the rows from `first` on; v is a row times its factor, then its constant.

        Rows whose constant is zero are left out, and so are columns whose position is not in
        `keep`, if that is given.
        """

    def restricted(self, keep: Indices, most_bytes: int) -> "Features | None":
        """The columns at these ascending positions. They are copied only if that takes no more."""

    def multiply(self, point: Matrix) -> tuple[Matrix, Vector]:
        """Each row's products with the point's outputs, and its sum of squares.

        Terms are added one by one, so that equal rows tie in any shard, however it is stored.
        """

    def sum_squares(self) -> Vector:
        """Of each row."""

    def moments(self, terms: Terms) -> tuple[Vector, Vector]:
        """The weighted mean and variance of each column. Some weight must be positive.

        Sums are taken about the heaviest row, whose distance from the mean the variance bounds.
        So one pass is accurate however large the mean, and a constant column sums exact zeros.
        """

    def rows(self, first: int, last: int) -> Any:
        """These rows as a float64 NumPy or SciPy array, for work that is rare."""


def gram_by_blocks(
    fill: Callable[[Matrix, int, int], None],
    constants: Vector,
    n_columns: int,
    by_rows: bool = True,
) -> Matrix:
    """`Features.gram` through BLAS. `fill(block, start, stop)` writes all but the last column."""
    order = n_columns + 1
    # A block fits the cache, unless that leaves it too few rows to pay for adding up its product.
    step = min(
        max(_SYRK_BLOCK_BYTES // (8 * order), 4 * order), _MAX_SYRK_BLOCK_BYTES // (8 * order)
    )
    buffer = np.empty((min(step, len(constants)), order), order="C" if by_rows else "F")
    gram = np.zeros((order, order))
    for start in range(0, len(constants), step):
        stop = min(start + step, len(constants))
        block = buffer[: stop - start]
        fill(block, start, stop)
        block[:, -1] = constants[start:stop]
        if not constants[start:stop].all():
            block = block[constants[start:stop] != 0]
        # NumPy sees that the product is symmetric, and has BLAS compute half of it.
        gram += block.T @ block
    return gram


def cost_by_blocks(n_rows: int, n_columns: int) -> float:
    """The cost of `gram_by_blocks`."""
    return n_rows * (_SYRK_COST * n_columns**2 + _COPY_COST * n_columns + ROW_COST)
