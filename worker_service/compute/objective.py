"""The weighted sum of a shard's losses and its derivatives, on one thread or several."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.shard import Plan
from worker_service.compute.blas import single_threaded_blas
from worker_service.compute.features import Features
from worker_service.compute.hessian import sweep_hessian
from worker_service.compute.products import sweep_products
from worker_service.compute.sweep import Sweep, Terms

_MIN_THREAD_COST = 4e5
"""Less work than this takes about as long as handing it to a thread."""
_MAX_CURVATURES = 2**21
"""How many rows' curvatures, times outputs, a thread holds at once."""


@dataclass(frozen=True, eq=False)
class _SecondOrder:
    """What is wanted beyond the gradient."""

    entries: Indices | None = None
    """Of the point, for the Hessian."""
    directions: Matrix | None = None

    def __bool__(self) -> bool:
        return self.entries is not None or self.directions is not None


@dataclass
class Derivatives:
    """A sum over some rows. The gradient and the Hessian are in the order of a point."""

    loss: float
    gradient: Vector
    hessian: Matrix | None = None
    products: Matrix | None = None

    @property
    def arrays(self) -> list[Matrix]:
        return [each for each in (self.gradient, self.hessian, self.products) if each is not None]

    def add(self, other: "Derivatives") -> None:
        self.loss += other.loss
        for ours, theirs in zip(self.arrays, other.arrays, strict=True):
            ours += theirs


class Objective:
    """Each thread has fixed rows, and the sums are added in order, so results repeat exactly."""

    def __init__(self, features: Features, plan: Plan, threads: int) -> None:
        self.dimension = plan.dimension(len(features.columns))
        self._features = features
        self._plan = plan
        # Each thread also has a whole gradient of its own to clear and to hand over.
        overhead = _MIN_THREAD_COST + 4 * self.dimension
        parts = max(1, min(threads, int(features.sweep_cost * plan.schema.n_outputs / overhead)))
        self._parts = list(pairwise(features.boundaries(parts)))
        self._pool = ThreadPoolExecutor(max(1, parts - 1), thread_name_prefix="piag-rows")

    def close(self) -> None:
        """End the threads now, since a traceback may keep this object for long."""
        self._pool.shutdown()

    def evaluate(
        self, terms: Terms, point: Vector, hessian: Indices | None, directions: Matrix | None = None
    ) -> Derivatives:
        """`hessian` lists the entries of the point for which that is wanted.

        Where anything overflows, the loss is +inf and the derivatives are zeros.
        """
        wanted = _SecondOrder(hessian, directions)
        with np.errstate(all="ignore"):
            others = [
                self._pool.submit(self._sum_part, terms, point, wanted, *part)
                for part in self._parts[1:]
            ]
            total = self._sum_part(terms, point, wanted, *self._parts[0])
            for other in others:
                total.add(other.result())
        arrays = total.arrays
        if not (math.isfinite(total.loss) and all(np.isfinite(array).all() for array in arrays)):
            total.loss = math.inf
            for array in arrays:
                array.fill(0)
        return total

    def _sum_part(
        self, terms: Terms, point: Vector, wanted: _SecondOrder, first: int, last: int
    ) -> Derivatives:
        step = max(1, _MAX_CURVATURES // self._plan.schema.n_outputs if wanted else last - first)
        with (
            single_threaded_blas() if wanted else nullcontext(),
            np.errstate(all="ignore"),
        ):
            total = self._sum_rows(terms, point, wanted, first, min(first + step, last))
            for start in range(first + step, last, step):
                total.add(self._sum_rows(terms, point, wanted, start, min(start + step, last)))
        return total

    def _sum_rows(
        self, terms: Terms, point: Vector, wanted: _SecondOrder, first: int, last: int
    ) -> Derivatives:
        features, n_outputs = self._features, self._plan.schema.n_outputs
        n_columns, block_rows = len(features.columns), features.block_rows
        table = point.reshape(-1, n_outputs)
        sweep = Sweep(
            first=first,
            last=last,
            block_rows=block_rows,
            intercepts=table[n_columns].copy() if self._plan.intercept else np.zeros(n_outputs),
            intercept_gradient=np.zeros(n_outputs),
            block_losses=np.empty(math.ceil((last - first) / block_rows)),
            row_curvatures=np.empty((n_outputs, last - first if wanted else 0)),
            scores=np.empty((n_outputs, block_rows)),
            values=np.empty(block_rows),
            curvatures=np.empty((n_outputs, block_rows)),
        )
        gradient = np.zeros((n_columns + 1, n_outputs))
        features.sweep(terms, sweep, table[:n_columns], gradient[:n_columns])
        gradient[n_columns] = sweep.intercept_gradient
        total = Derivatives(float(sweep.block_losses.sum()), gradient.ravel()[: self.dimension])
        if wanted.entries is not None:
            total.hessian = sweep_hessian(features, terms, sweep, wanted.entries)
        if wanted.directions is not None:
            total.products = sweep_products(features, terms, sweep, wanted.directions)
        return total
