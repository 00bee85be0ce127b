"""Features in several matrices, one under the other, each used where it lies."""

from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from worker_service.compute.features import Features
from worker_service.compute.sweep import Sweep, Terms


class StackedFeatures:
    """`Features` made of dense parts that have some rows each, and the same columns."""

    def __init__(self, parts: Sequence[Features]) -> None:
        self._parts = parts
        self._starts = list(accumulate((part.n_rows for part in parts), initial=0))
        self.n_rows, self.columns = self._starts[-1], parts[0].columns
        self.block_rows = max(part.block_rows for part in parts)
        self.sweep_cost = sum(part.sweep_cost for part in parts)
        self.n_entries = sum(part.n_entries for part in parts)
        self.n_bytes = sum(part.n_bytes for part in parts)

    def gram_cost(self, n_columns: int) -> float:
        return sum(part.gram_cost(n_columns) for part in self._parts)

    def boundaries(self, parts: int) -> list[int]:
        return [self.n_rows * part // parts for part in range(parts + 1)]

    def sweep(self, terms: Terms, sweep: Sweep, point: Matrix, gradient: Matrix) -> None:
        losses = []
        for part, start, first, last in self._overlaps(sweep.first, sweep.last):
            done = start + first - sweep.first
            curvatures = sweep.row_curvatures[:, done : done + last - first]
            # The kernels are compiled for contiguous arrays.
            own = sweep._replace(
                first=first,
                last=last,
                block_losses=np.empty(-((first - last) // sweep.block_rows)),
                row_curvatures=np.empty(curvatures.shape),
            )
            share = np.zeros(gradient.shape)
            part.sweep(_of_part(terms, start, part), own, point, share)
            gradient += share
            curvatures[:] = own.row_curvatures
            losses.append(own.block_losses.sum())
        sweep.block_losses[:] = 0
        sweep.block_losses[:1] = np.sum(losses)

    def gram(self, first: int, factors: Vector, constants: Vector, keep: Indices | None) -> Matrix:
        gram = np.zeros((len(self.columns if keep is None else keep) + 1,) * 2)
        for part, start, low, high in self._overlaps(first, first + len(factors)):
            rows = slice(start + low - first, start + high - first)
            gram += part.gram(low, factors[rows], constants[rows], keep)
        return gram

    def restricted(self, keep: Indices, most_bytes: int) -> "StackedFeatures | None":
        if self.n_bytes * len(keep) > most_bytes * len(self.columns):
            return None
        copies = [part.restricted(keep, most_bytes) for part in self._parts]
        parts = [part for part in copies if part is not None]
        return StackedFeatures(parts) if len(parts) == len(copies) else None

    def multiply(self, point: Matrix) -> tuple[Matrix, Vector]:
        products, squares = zip(*(part.multiply(point) for part in self._parts), strict=True)
        return np.concatenate(products), np.concatenate(squares)

    def sum_squares(self) -> Vector:
        return np.concatenate([part.sum_squares() for part in self._parts])

    def moments(self, terms: Terms) -> tuple[Vector, Vector]:
        total, (mean, variance) = 0.0, np.zeros((2, len(self.columns)))
        for part, start in zip(self._parts, self._starts, strict=False):
            own = _of_part(terms, start, part)
            if weight := float(own.weights.sum()):
                # Chan's update, in which nothing cancels, and a constant column stays exact.
                its_mean, its_variance = part.moments(own)
                share, rest = weight / (total + weight), total / (total + weight)
                gap, total = its_mean - mean, total + weight
                variance = rest * variance + share * its_variance + (rest * gap) * (share * gap)
                mean = mean + share * gap if share < rest else its_mean - rest * gap
        return mean, variance

    def rows(self, first: int, last: int) -> Matrix:
        runs = [part.rows(low, high) for part, _, low, high in self._overlaps(first, last)]
        return runs[0] if len(runs) == 1 else np.vstack([np.empty((0, len(self.columns))), *runs])

    def _overlaps(self, first: int, last: int) -> Iterator[tuple[Features, int, int, int]]:
        """Each part that has some of these rows, its start, and which of its own rows they are."""
        at = int(np.searchsorted(self._starts, first, side="right")) - 1
        for part, start in zip(self._parts[at:], self._starts[at:], strict=False):
            if max(start, first) >= last:
                return
            yield part, start, max(first - start, 0), min(last - start, part.n_rows)


def _of_part(terms: Terms, start: int, part: Features) -> Terms:
    rows = slice(start, start + part.n_rows)
    return terms._replace(
        targets=terms.targets[rows],
        weights=terms.weights[rows],
        offsets=terms.offsets[rows],
        scales=terms.scales[rows],
    )
