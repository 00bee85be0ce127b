"""From a job's options to the penalty on its vector of coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.penalties.options import PenaltyOptions


@dataclass(frozen=True)
class Layout:
    """The vector holds `n_outputs` entries for each of `columns`, then the intercepts, if any."""

    n_features: int
    columns: Indices
    n_outputs: int
    intercept: bool
    feature_names: Callable[[], Sequence[str]]
    """Of all `n_features`. It is called only for options that name features."""

    @property
    def n_coefficients(self) -> int:
        return len(self.columns) * self.n_outputs

    @property
    def dimension(self) -> int:
        return self.n_coefficients + self.intercept * self.n_outputs


def build_penalty(options: PenaltyOptions, layout: Layout, spread: Vector | None = None) -> Penalty:
    """The penalty on the whole vector; it leaves the intercepts free.

    With `spread`, one positive number for each of `layout.columns`, the regularisers apply to
    spread·x, as `--standardize` asks. Constraints always apply to x itself.
    """

    def padded(per_column: Vector, intercept: float) -> Vector:
        tail = np.full(layout.dimension - layout.n_coefficients, intercept)
        return np.concatenate([np.repeat(per_column, layout.n_outputs), tail])

    ones = np.ones(len(layout.columns))
    spread = ones if spread is None else spread
    return ElasticNet(
        padded(options.l1 * spread, 0.0),
        padded(options.l2 * spread**2, 0.0),
        padded(ones * (-np.inf if options.lower is None else options.lower), -np.inf),
        padded(ones * (np.inf if options.upper is None else options.upper), np.inf),
    )
