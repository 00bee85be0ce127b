"""A point's objective, and a lower bound on the optimum to hold it against."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.judge.losses import LOSSES

TARGET = 1e-6
"""The relative error that ends a race."""
_REFERENCE_GAP = TARGET / 100


@dataclass(frozen=True)
class Problem:
    """Mean loss + l1·‖x‖₁ + (l2/2)·‖x‖², with some penalty and an unpenalised intercept."""

    l1: float
    l2: float
    intercept: bool
    loss: str = "logistic"

    def __str__(self) -> str:
        intercept = f"{'with' if self.intercept else 'no'} intercept"
        return f"{self.loss}, l1 = {self.l1:g}, l2 = {self.l2:g}, {intercept}"


class Judge:
    """Measures errors from a lower bound that it proves itself, so none is understated.

    Under `multinomial`, `coef` has a row and `intercept` an entry for each class.
    """

    def __init__(self, features, labels, problem: Problem) -> None:
        self._features, self._problem = features, problem
        self._loss = LOSSES[problem.loss](labels)
        self._lower_bound: float | None = None

    def objective(self, coef, intercept) -> float:
        penalty = self._problem.l1 * np.abs(coef).sum() + self._problem.l2 / 2 * np.vdot(coef, coef)
        return float(self._loss.values(self._scores(coef, intercept)).mean() + penalty)

    def lower_bound(self, coef, intercept) -> float:
        """The Fenchel dual at the means that a point suggests. It holds whatever the point is."""
        loss, l1, l2 = self._loss, self._problem.l1, self._problem.l2
        means = loss.means(self._scores(coef, intercept))
        if self._problem.intercept:
            means = loss.balanced(means)
        residuals = means - loss.targets
        correlations = np.abs(self._features.T @ residuals) / len(residuals)
        conjugate = 0.0
        if l2:
            conjugate = (np.maximum(correlations - l1, 0) ** 2).sum() / l2 / 2
        elif correlations.max() > l1:
            # Under l1 alone no correlation may exceed it. Shrinking the residuals keeps their
            # balance, and keeps the means in the domain.
            means = loss.targets + residuals * (l1 / correlations.max())
        # Only rounding can have left the domain.
        return float(loss.duals(means.clip(*loss.domain)).mean() - conjugate)

    def settle(self, coef, intercept) -> None:
        """Fix the reference, given a point whose duality gap is a hundredth of the target."""
        bound, objective = self.lower_bound(coef, intercept), self.objective(coef, intercept)
        if not (gap := (objective - bound) / objective) <= _REFERENCE_GAP:
            raise ValueError(f"a duality gap of {gap:.1e} is too wide to judge a race by")
        self._lower_bound = bound

    def excess(self, objective: float) -> float:
        """The relative error of an objective."""
        return objective / self._lower_bound - 1

    def error(self, coef, intercept) -> float:
        return self.excess(self.objective(coef, intercept))

    def _scores(self, coef, intercept):
        if np.any(intercept) and not self._problem.intercept:
            raise ValueError("the problem has no intercept")
        return self._features @ coef.T + intercept


class PathJudge:
    """The problem at each of some l1 weights. A path is as wrong as its worst point."""

    def __init__(self, features, labels, problem: Problem, l1_values: Sequence[float]) -> None:
        self._judges = [Judge(features, labels, replace(problem, l1=l1)) for l1 in l1_values]

    def settle(self, coefs, intercepts) -> None:
        for judge, coef, intercept in zip(self._judges, coefs, intercepts, strict=True):
            judge.settle(coef, intercept)

    def error(self, coefs, intercepts) -> float:
        if len(coefs) != len(self._judges):
            return math.inf
        errors = np.array(list(map(Judge.error, self._judges, coefs, intercepts)))
        return float(errors.max()) if np.isfinite(errors).all() else math.inf
