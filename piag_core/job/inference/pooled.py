"""Sums over all the shards' rows, in the user's own variables."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.optim.exchange import Information, Report, Request, Steps
from piag_core.optim.newton.root import measure_root
from piag_core.optim.penalties.build import Layout
from piag_core.optim.progress import Progress
from piag_core.optim.queries import GRADIENT, Covariance, Hessian, Products, Query
from piag_core.shard import Profile


class NoErrors(Exception):
    """The fit stands, but cannot be given standard errors. The text says why."""


class Pooled:
    """Asks every shard at one point. The loss, the gradient and the Hessian are of the mean."""

    def __init__(self, layout: Layout, profiles: Sequence[Profile], progress: Progress) -> None:
        self.weight = sum(profile.weight for profile in profiles)
        self._order, self._progress = layout.dimension, progress
        intercept = np.arange(layout.n_coefficients, layout.dimension)
        self._places: list[Indices] = [
            np.append(np.searchsorted(layout.columns, each.columns), intercept) for each in profiles
        ]

    def slope(self, x: Vector) -> Steps[tuple[float, Vector]]:
        """The loss, which may be infinite, and its gradient."""
        reports = yield from self._ask(x, lambda _: GRADIENT)
        gradient = self._rows([report.gradient[None] for report in reports])[0]
        return sum(report.loss for report in reports) / self.weight, gradient / self.weight

    def root(self, x: Vector) -> Steps[Matrix]:
        """R with RᵀR the Hessian, as accurate as a QR factor of the weighted rows."""

        def multiply(directions: Matrix) -> Steps[Matrix]:
            reports = yield from self._ask(x, lambda at: Products(directions.take(at, axis=1)))
            return self._rows([report.products for report in reports]) / self.weight

        reports = yield from self._ask(x, lambda _: Hessian())
        hessian = self._square([report.hessian for report in reports]) / self.weight
        return (yield from measure_root(hessian, np.zeros(self._order), 0, multiply)).matrix

    def information(self, x: Vector, query: Covariance) -> Steps[Information]:
        reports = yield from self._ask(
            x, lambda at: replace(query, directions=query.directions.take(at, axis=1))
        )
        parts = [report.information for report in reports if report.information]
        if len(parts) < len(reports):
            raise NoErrors("the sums that they are made of overflow")
        which = range(query.n_matrices)
        return Information(
            tuple(self._square([part.matrices[k] for part in parts]) for k in which),
            tuple(self._rows([part.products[k] for part in parts]) for k in which),
            sum(part.rows for part in parts),
            sum(part.pearson for part in parts),
            sum(part.saturated for part in parts),
        )

    def _ask(self, x: Vector, query: Callable[[Indices], Query]) -> Steps[list[Report]]:
        """A report from each shard, in their order."""
        step = self._progress.steps
        requests = [Request(w, step, x[at], query=query(at)) for w, at in enumerate(self._places)]
        self._progress.count(requests)
        reports = list((yield requests))
        while len(reports) < len(requests):
            reports += yield []
        if requests[0].is_second_order and any(math.isinf(each.loss) for each in reports):
            raise NoErrors("the Hessian overflows")
        if any(report.falls_short_of(requests[report.shard]) for report in reports):
            raise NoErrors("a worker failed to form its Hessian; the master's log says which")
        return sorted(reports, key=lambda report: report.shard)

    def _rows(self, parts: Sequence[Matrix | None]) -> Matrix:
        total = np.zeros((max(len(part) for part in parts if part is not None), self._order))
        for at, part in zip(self._places, parts, strict=True):
            if len(at):
                total[:, at] += part
        return total

    def _square(self, parts: Sequence[Matrix | None]) -> Matrix:
        total = np.zeros((self._order, self._order))
        for at, part in zip(self._places, parts, strict=True):
            total[np.ix_(at, at)] += part
        return total
