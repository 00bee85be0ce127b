"""The change of variables that frees the user from scaling columns.

The solver works on u = scale·x, with the intercept taken at the columns' means. That centres the
columns without touching them, so sparse rows stay sparse. The penalty is transformed with the
variables, so the answer is that of the user's own problem.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.job.result import Coefficients
from piag_core.optim.exchange import Report, Request, Steps
from piag_core.optim.penalties.build import Layout

T = TypeVar("T")


class Variables:
    """Translates between the solver's vector, the user's coefficients and each shard's layout."""

    def __init__(
        self, layout: Layout, positions: tuple[Indices, ...], scale: Vector, centre: Vector | None
    ) -> None:
        self.scale = scale
        self._layout, self._centre = layout, centre
        self._places = [self._place(at) for at in positions]

    def to_user(self, point: Vector) -> Vector:
        """The coefficients and intercepts, as one vector over the job's columns."""
        x = point / self.scale
        if self._centre is not None:
            table = x.reshape(-1, self._layout.n_outputs)
            table[-1] -= self._centre @ table[:-1]
        return x

    def from_user(self, x: Vector) -> Vector:
        """The inverse of `to_user`."""
        table = x.reshape(-1, self._layout.n_outputs).copy()
        if self._centre is not None:
            table[-1] += self._centre @ table[:-1]
        return table.ravel() * self.scale

    def coefficients(self, x: Vector) -> Coefficients:
        """A vector from `to_user`, by feature."""
        layout = self._layout
        table = x[: layout.n_coefficients].reshape(-1, layout.n_outputs)
        kept = table.any(axis=1)
        intercept = x[layout.n_coefficients :] if layout.intercept else np.zeros(layout.n_outputs)
        return Coefficients(layout.columns[kept], table[kept], intercept.copy())

    def vector(self, coefficients: Coefficients) -> Vector:
        """The inverse of `coefficients`. Features that the job does not use are dropped."""
        layout = self._layout
        table = np.zeros((len(layout.columns) + layout.intercept, layout.n_outputs))
        _, ours, theirs = np.intersect1d(layout.columns, coefficients.features, True, True)
        table[ours] = coefficients.values[theirs]
        if layout.intercept:
            table[-1] = coefficients.intercept
        return table.ravel()

    def on_shards(self, steps: Steps[T], weight: float, fold: int | None = None) -> Steps[T]:
        """Run steps that speak of u and of mean losses on shards that speak of x and of sums."""
        factor = 1 / (weight * self.scale)
        try:
            requests = next(steps)
            while True:
                reports = yield self._to_shards(requests, fold)
                requests = steps.send([self._from_shard(each, weight, factor) for each in reports])
        except StopIteration as stop:
            result: T = stop.value
            return result

    def _place(self, at: Indices) -> Indices | None:
        """A shard's entries in the job's vector, or None if it has them all."""
        layout = self._layout
        if len(at) == len(layout.columns):
            return None
        rows = np.append(at, len(layout.columns)) if layout.intercept else at
        return (rows[:, None] * layout.n_outputs + np.arange(layout.n_outputs)).ravel()

    def _to_shards(self, requests: list[Request], fold: int | None) -> list[Request]:
        distinct = {id(request.point): request.point for request in requests}
        points = {key: self.to_user(point) for key, point in distinct.items()}
        translated = []
        for request in requests:
            x, place = points[id(request.point)], self._places[request.shard]
            translated.append(replace(request, point=x if place is None else x[place], fold=fold))
        return translated

    def _from_shard(self, report: Report, weight: float, factor: Vector) -> Report:
        place = self._places[report.shard]
        gradient = self._pull_back(report.gradient, place)
        gradient *= factor
        hessian = report.hessian
        if hessian is not None:
            hessian = self._pull_back(self._pull_back(hessian, place).T, place)
            hessian *= np.outer(factor, factor * weight)
        return replace(report, loss=report.loss / weight, gradient=gradient, hessian=hessian)

    def _pull_back(self, derivative: Matrix, place: Indices | None) -> Matrix:
        """The chain rule along the first axis, but for the scale, into a new array."""
        if place is None:
            whole = derivative.copy()
        else:
            whole = np.zeros((self._layout.dimension, *derivative.shape[1:]))
            whole[place] = derivative
        if self._centre is not None:
            table = whole.reshape(len(self._centre) + 1, -1)
            table[:-1] -= self._centre[:, None] * table[-1]
        return whole
