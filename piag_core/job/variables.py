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
from piag_core.optim.queries import Hessian, Products, Query

T = TypeVar("T")


class Variables:
    """Translates between the solver's vector, the user's coefficients and each shard's layout."""

    def __init__(
        self,
        layout: Layout,
        positions: tuple[Indices, ...],
        scale: Vector,
        centre: Vector | None,
        free: Indices | None = None,
    ) -> None:
        """`free` lists the coordinates on which the penalty does not depend."""
        self.scale = scale
        self._layout, self._positions = layout, positions
        self._free = np.empty(0, np.int64) if free is None else free
        self._narrowed: tuple[Indices, Variables] | None = None
        self._factor: tuple[float, Vector] | None = None
        """The latest total weight, and what turns a sum's gradient into that of the mean in u."""
        self._own_columns: list[Indices] | None = None
        """For a working set's variables: which of each shard's columns are in it."""
        self._centres = None if centre is None else np.append(centre, 0.0)
        """One for each column, and a zero for the intercepts."""
        self._places = [self._place(at) for at in positions]
        self._shiftable = np.empty(0, np.int64)
        if free is not None and layout.n_outputs > 1:
            self._shiftable = np.flatnonzero(
                np.bincount(free // layout.n_outputs) == layout.n_outputs
            )

    def to_user(self, point: Vector) -> Vector:
        """The coefficients and intercepts, over the job's columns; or those of each row."""
        x = point / self.scale
        table = x.reshape(*x.shape[:-1], -1, self._layout.n_outputs)
        self._balance(table)
        if self._centres is not None:
            table[..., -1, :] -= self._centres[:-1] @ table[..., :-1, :]
            self._balance(table)
        return x

    def levers(self) -> Vector:
        """How much of its intercept's column centring takes out of each coordinate's."""
        if self._centres is None:
            return np.zeros(len(self.scale))
        scales = self.scale.reshape(-1, self._layout.n_outputs)
        levers: Vector = (np.abs(self._centres)[:, None] * scales[-1] / scales).ravel()
        return levers

    def from_user(self, x: Vector) -> Vector:
        """The inverse of `to_user`, up to such a shift of all classes as changes nothing."""
        table = x.reshape(-1, self._layout.n_outputs).copy()
        self._balance(table)
        if self._centres is not None:
            table[-1] += self._centres[:-1] @ table[:-1]
        point = table.ravel()
        point *= self.scale
        return point

    def coefficients(self, x: Vector) -> Coefficients:
        """A vector from `to_user`, by feature."""
        layout = self._layout
        table = x[: layout.n_coefficients].reshape(-1, layout.n_outputs)
        kept = np.flatnonzero(table.any(axis=1) if layout.n_outputs > 1 else table != 0)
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
        asked: dict[int, tuple[Variables, Indices | None]] = {}

        def heard(report: Report) -> Report:
            variables, block = asked[report.shard]
            return variables._from_shard(report, block, weight)

        try:
            requests = next(steps)
            while True:
                variables = self._on(requests[0].columns) if requests else self
                asked.update((request.shard, (variables, request.block)) for request in requests)
                reports = yield variables._to_shards(requests, fold)
                requests = steps.send([heard(report) for report in reports])
        except StopIteration as stop:
            result: T = stop.value
            return result

    def _on(self, columns: Indices | None) -> "Variables":
        """The variables of a working set. All the requests of one step have the same."""
        if columns is None:
            return self
        if self._narrowed is None or self._narrowed[0] is not columns:
            self._narrowed = columns, self._restricted(columns)
        return self._narrowed[1]

    def _restricted(self, columns: Indices) -> "Variables":
        layout, outputs = self._layout, self._layout.n_outputs
        rank = np.full(len(layout.columns), -1)
        rank[columns] = np.arange(len(columns))
        own = [np.flatnonzero(rank[at] >= 0) for at in self._positions]
        rows = np.append(columns, len(layout.columns)) if layout.intercept else columns
        coordinates = (rows[:, None] * outputs + np.arange(outputs)).ravel()
        narrow = Variables(
            replace(layout, columns=layout.columns[columns]),
            tuple(rank[at[kept]] for at, kept in zip(self._positions, own, strict=True)),
            self.scale[coordinates],
            None if self._centres is None else self._centres[columns],
            np.flatnonzero(np.isin(coordinates, self._free)),
        )
        narrow._own_columns = own
        return narrow

    def _balance(self, table: Matrix) -> None:
        """Shifting every class's score changes no loss, so what no penalty fixes sums to 0."""
        if len(rows := self._shiftable):
            table[..., rows, :] -= table[..., rows, :].mean(axis=-1, keepdims=True)

    def _place(self, at: Indices) -> Indices | None:
        """A shard's entries in the job's vector, or None if it has them all."""
        layout = self._layout
        if len(at) == len(layout.columns):
            return None
        rows = np.append(at, len(layout.columns)) if layout.intercept else at
        if layout.n_outputs == 1:
            return rows
        return (rows[:, None] * layout.n_outputs + np.arange(layout.n_outputs)).ravel()

    def _to_shards(self, requests: list[Request], fold: int | None) -> list[Request]:
        distinct = {id(request.point): request.point for request in requests}
        points = {key: self.to_user(point) for key, point in distinct.items()}
        translated = []
        for request in requests:
            x, place = points[id(request.point)], self._places[request.shard]
            query = self._on_shard(request.query, place)
            x = x if place is None else x[place]
            columns = self._own_columns[request.shard] if self._own_columns else None
            translated.append(replace(request, point=x, fold=fold, query=query, columns=columns))
        return translated

    def _on_shard(self, query: Query, place: Indices | None) -> Query:
        match query:
            case Hessian(block) if block is not None and place is not None:
                return Hessian(_overlap(place, block)[0])
            case Products(directions):
                basis = self.to_user(directions)
                return Products(basis if place is None else basis.take(place, axis=1))
        return query

    def _from_shard(self, report: Report, block: Indices | None, weight: float) -> Report:
        """The chain rule. A block holds the intercepts, which is all that centring needs."""
        place, centres = self._places[report.shard], self._centres
        n_outputs = self._layout.n_outputs
        if self._factor is None or self._factor[0] != weight:
            self._factor = weight, 1 / (weight * self.scale)
        factor = self._factor[1]
        gradient, hessian, products = self._slopes(report.gradient, place, factor), None, None
        if report.products is not None:
            products = self._slopes(report.products, place, factor)
        if report.hessian is not None:
            entries = np.arange(len(gradient)) if block is None else block
            if len(report.hessian) == len(entries):
                hessian = report.hessian.copy()
            else:
                assert place is not None
                held, hessian = _overlap(place, entries)[1], np.zeros((len(entries),) * 2)
                hessian[np.ix_(held, held)] = report.hessian
            if centres is not None:
                columns, outputs = np.divmod(entries, n_outputs)
                own = np.searchsorted(entries, self._layout.n_coefficients + outputs)
                own = own if np.ptp(own) else own[:1]
                hessian -= centres[columns, None] * hessian[own]
                hessian -= hessian.take(own, axis=1) * centres[columns]
            hessian *= factor[entries, None]
            hessian *= factor[entries] * weight
        loss = report.loss / weight
        return replace(report, loss=loss, gradient=gradient, hessian=hessian, products=products)

    def _slopes(self, theirs: Matrix, place: Indices | None, factor: Vector) -> Matrix:
        """A shard's gradient, or each row of its products, in the solver's variables."""
        if place is None and self._centres is None:
            return theirs * factor
        if place is None:
            slopes = theirs.copy()
        else:
            slopes = np.zeros((*theirs.shape[:-1], self._layout.dimension))
            slopes.T[place] = theirs.T
        if self._centres is not None:
            table = slopes.reshape(*slopes.shape[:-1], -1, self._layout.n_outputs)
            table -= self._centres[:, None] * table[..., -1:, :]
        slopes *= factor
        return slopes


def _overlap(place: Indices, entries: Indices) -> tuple[Indices, Indices]:
    """Where the numbers that two ascending arrays share stand in the first, and in the second."""
    at = np.searchsorted(place, entries)
    shared = np.flatnonzero(at < len(place))
    shared = shared[place[at[shared]] == entries[shared]]
    return at[shared], shared
