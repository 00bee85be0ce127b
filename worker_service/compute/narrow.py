"""A shard's objective on a working set of its columns."""

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.shard import Plan
from worker_service.compute.features import Features
from worker_service.compute.objective import Derivatives, Objective
from worker_service.compute.sweep import Terms

_SHARE_COPIED, _BYTES_COPIED = 1 / 3, 2**27
"""A copy may take this share of the features' memory, or these bytes. A larger one saves little."""


class NarrowObjective:
    """It keeps a copy of the latest set's columns, so that a pass reads nothing else."""

    def __init__(self, features: Features, whole: Objective, plan: Plan, threads: int) -> None:
        self._features, self._whole = features, whole
        self._plan, self._threads = plan, threads
        self._columns: Indices | None = None
        self._copy: Objective | None = None

    def close(self) -> None:
        if self._copy is not None:
            self._copy.close()
        self._columns = self._copy = None

    def evaluate(
        self, columns: Indices, terms: Terms, point: Vector, hessian: Indices | None
    ) -> Derivatives:
        """As `Objective.evaluate`, with the point and the results over `columns` alone."""
        if self._columns is None or not np.array_equal(columns, self._columns):
            self._take(columns)
        if self._copy is not None:
            return self._copy.evaluate(terms, point, hessian)
        outputs = self._plan.schema.n_outputs
        rows = np.append(columns, len(self._features.columns)) if self._plan.intercept else columns
        entries = (rows[:, None] * outputs + np.arange(outputs)).ravel()
        whole = np.zeros(self._whole.dimension)
        whole[entries] = point
        total = self._whole.evaluate(terms, whole, None if hessian is None else entries[hessian])
        total.gradient = total.gradient[entries]
        return total

    def _take(self, columns: Indices) -> None:
        self.close()
        room = max(int(_SHARE_COPIED * self._features.n_bytes), _BYTES_COPIED)
        features = self._features.restricted(columns, room) if len(columns) else None
        self._copy = Objective(features, self._plan, self._threads) if features else None
        self._columns = columns
