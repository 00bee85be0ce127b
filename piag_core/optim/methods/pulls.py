"""Which columns want to move: now, and at the next l1 weights of a path."""

from itertools import takewhile

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.problem import Problem

_HORIZON = 0.65
"""Of the l1 weight. Until it has fallen this far, slopes keep fairly well to a straight line."""


class Pulls:
    """A column's *pull* is its slope over its l1 weight, so above 1 it wants to move.

    It is infinite for one that has moved. Along a path, slopes are taken to go on changing with
    the weight as they did between the last two optima.
    """

    def __init__(self, problem: Problem, audit: Audit) -> None:
        self._problem, self._audit = problem, audit
        self._drift: Vector | None = None
        """The slopes' change as the weight falls by all of this fit's."""
        self._weight = 1.0
        """Over this fit's: the weight whose optimum the audit is near."""
        if problem.trend and len(problem.l1_behind) > 1:
            (*_, older, last), (*_, higher, lower) = problem.trend.ends, problem.l1_behind
            if higher > lower >= 1 >= _HORIZON * lower:
                self._drift = (last.gradient - older.gradient) / (higher - lower)
                self._weight = lower if audit.point is last.point else 1.0
        self.now = self._at(1.0)

    @property
    def are_foreseen(self) -> bool:
        return self._drift is not None

    def soon(self) -> Vector:
        """The most that each will be, up to the horizon."""
        ahead = self._ahead()
        return np.maximum(self.now, self._at(ahead[-1])) if ahead else self.now

    def are_within(self, columns: Indices) -> bool:
        """Whether no other column wants to move."""
        return _are_within(columns, self.now)

    def weights_within(self, columns: Indices) -> list[float]:
        """Those of `l1_ahead` down to which no other column is likely to move."""
        return list(takewhile(lambda at: _are_within(columns, self._at(at)), self._ahead()))

    def _ahead(self) -> list[float]:
        return [at for at in self._problem.l1_ahead if at >= _HORIZON and self.are_foreseen]

    def _at(self, weight: float) -> Vector:
        problem, audit = self._problem, self._audit
        penalty, count = problem.penalty, len(problem.start) - problem.n_intercepts
        assert isinstance(penalty, ElasticNet)
        slopes, l1 = audit.gradient[:count], penalty.l1[:count]
        if self._drift is not None and weight != self._weight:
            slopes = (slopes + (self._weight - weight) * self._drift[:count]) / weight
        pulls = np.abs(slopes)
        with np.errstate(divide="ignore", invalid="ignore"):
            pulls /= l1
        pulls[l1 == 0] = np.inf
        if penalty.boxed:
            is_held = np.where(slopes < 0, penalty.upper[:count], penalty.lower[:count]) == 0
            pulls[is_held & (l1 > 0)] = 0.0
        pulls[audit.point[:count] != 0] = np.inf
        width = problem.column_width
        by_column: Vector = pulls if width == 1 else pulls.reshape(-1, width).max(axis=1)
        return by_column


def _are_within(columns: Indices, pulls: Vector) -> bool:
    return bool(np.count_nonzero(pulls[columns] > 1) == np.count_nonzero(pulls > 1))
