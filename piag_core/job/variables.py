"""The change of variables that frees the user from scaling columns.

The solver works on u = scale·x, with the intercept taken at the columns' means. That centres the
columns without touching them, so sparse rows stay sparse. The penalty is transformed with the
variables, so the answer is that of the user's own problem.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from piag_core.arrays import Indices, Vector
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
        self._layout = layout
        self._centres = None if centre is None else np.append(centre, 0.0)
        """One for each column, and a zero for the intercepts."""
        self._places = [self._place(at) for at in positions]

    def to_user(self, point: Vector) -> Vector:
        """The coefficients and intercepts, as one vector over the job's columns."""
        x = point / self.scale
        if self._centres is not None:
            table = x.reshape(-1, self._layout.n_outputs)
            table[-1] -= self._centres[:-1] @ table[:-1]
        return x

    def from_user(self, x: Vector) -> Vector:
        """The inverse of `to_user`."""
        table = x.reshape(-1, self._layout.n_outputs).copy()
        if self._centres is not None:
            table[-1] += self._centres[:-1] @ table[:-1]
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
        blocks: dict[int, Indices | None] = {}
        try:
            requests = next(steps)
            while True:
                blocks.update((request.shard, request.block) for request in requests)
                reports = yield self._to_shards(requests, fold)
                requests = steps.send(
                    [self._from_shard(each, blocks[each.shard], weight, factor) for each in reports]
                )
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
            x, block, place = points[id(request.point)], request.block, self._places[request.shard]
            if place is not None:
                x, block = x[place], None if block is None else _overlap(place, block)[0]
            translated.append(replace(request, point=x, block=block, fold=fold))
        return translated

    def _from_shard(
        self, report: Report, block: Indices | None, weight: float, factor: Vector
    ) -> Report:
        """The chain rule. A block holds the intercepts, which is all that centring needs."""
        place, centres = self._places[report.shard], self._centres
        n_outputs = self._layout.n_outputs
        if place is None:
            gradient = report.gradient.copy()
        else:
            gradient = np.zeros(self._layout.dimension)
            gradient[place] = report.gradient
        if centres is not None:
            table = gradient.reshape(-1, n_outputs)
            table -= centres[:, None] * table[-1]
        gradient *= factor
        hessian = None
        if report.hessian is not None:
            entries = np.arange(len(gradient)) if block is None else block
            held = np.arange(len(entries)) if place is None else _overlap(place, entries)[1]
            hessian = np.zeros((len(entries), len(entries)))
            hessian[np.ix_(held, held)] = report.hessian
            if centres is not None:
                columns, outputs = np.divmod(entries, n_outputs)
                for side in (hessian, hessian.T):
                    side -= centres[columns, None] * side[outputs - n_outputs]
            hessian *= np.outer(factor[entries], factor[entries] * weight)
        return replace(report, loss=report.loss / weight, gradient=gradient, hessian=hessian)


def _overlap(place: Indices, entries: Indices) -> tuple[Indices, Indices]:
    """Where the numbers that two ascending arrays share stand in the first, and in the second."""
    at = np.searchsorted(place, entries)
    shared = np.flatnonzero(at < len(place))
    shared = shared[place[at[shared]] == entries[shared]]
    return at[shared], shared
