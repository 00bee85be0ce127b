"""Some of a linear model's columns, and its intercepts, as a problem of their own."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.optim.exchange import Steps
from piag_core.optim.problem import Problem

T = TypeVar("T")


class Subspace:
    def __init__(self, problem: Problem, columns: Indices) -> None:
        width, self._dimension = problem.column_width, len(problem.start)
        intercepts = np.arange(self._dimension - problem.n_intercepts, self._dimension)
        self.columns = columns
        self.coordinates = np.append(columns[:, None] * width + np.arange(width), intercepts)

    def widened(self, point: Vector) -> Vector:
        whole = np.zeros(self._dimension)
        whole[self.coordinates] = point
        return whole

    def on_columns(self, steps: Steps[T]) -> Steps[T]:
        """Run steps whose points cover only these columns."""
        try:
            requests = next(steps)
            while True:
                reports = yield [replace(each, columns=self.columns) for each in requests]
                requests = steps.send(reports)
        except StopIteration as stop:
            result: T = stop.value
            return result
