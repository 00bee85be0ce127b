"""How far any solver's coefficients are from the optimum. Nothing here comes from piag."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import entr, expit

TARGET = 1e-6
"""The relative error that ends a race."""
_REFERENCE_GAP = TARGET / 100
_FARTHEST_INTERCEPT = 1e3


@dataclass(frozen=True)
class Problem:
    """Mean logistic loss + l1·‖x‖₁ + (l2/2)·‖x‖², with l2 > 0 and an unpenalised intercept."""

    l1: float
    l2: float
    intercept: bool

    def __str__(self) -> str:
        return f"l1 = {self.l1:g}, l2 = {self.l2:g}, {'with' if self.intercept else 'no'} intercept"


class Judge:
    """Measures errors from a lower bound that it proves itself, so none is understated."""

    def __init__(self, features, signs, problem: Problem) -> None:
        self._features, self._signs, self._problem = features, signs, problem
        self._lower_bound: float | None = None

    def objective(self, coef, intercept: float) -> float:
        if intercept and not self._problem.intercept:
            raise ValueError("the problem has no intercept")
        margins = self._signs * (self._features @ coef + intercept)
        penalty = self._problem.l1 * np.abs(coef).sum() + self._problem.l2 / 2 * (coef @ coef)
        return float(np.logaddexp(0, -margins).mean() + penalty)

    def lower_bound(self, coef) -> float:
        """The Fenchel dual at the point that `coef` suggests. It holds whatever `coef` is."""
        signs, scores = self._signs, self._features @ coef
        if self._problem.intercept:
            # A dual point is feasible if it is orthogonal to the intercept's column of ones.
            scores = scores + brentq(
                lambda shift: signs @ expit(-signs * (scores + shift)),
                -_FARTHEST_INTERCEPT,
                _FARTHEST_INTERCEPT,
                xtol=1e-15,
            )
        dual = expit(-signs * scores)
        correlation = self._features.T @ (signs * dual) / len(signs)
        excess = np.maximum(np.abs(correlation) - self._problem.l1, 0)
        return float((entr(dual) + entr(1 - dual)).mean() - excess @ excess / self._problem.l2 / 2)

    def settle(self, coef, intercept: float) -> None:
        """Fix the reference, given a point whose duality gap is a hundredth of the target."""
        bound, objective = self.lower_bound(coef), self.objective(coef, intercept)
        if not (gap := (objective - bound) / objective) <= _REFERENCE_GAP:
            raise ValueError(f"a duality gap of {gap:.1e} is too wide to judge a race by")
        self._lower_bound = bound

    def excess(self, objective: float) -> float:
        """The relative error of an objective."""
        return objective / self._lower_bound - 1

    def error(self, coef, intercept: float) -> float:
        return self.excess(self.objective(coef, intercept))
