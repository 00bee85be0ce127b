"""What an entrant is given, and what it provides."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

PEERS, PEERS_NUMPY_1 = "", "-numpy1"
"""The peers' environments, by what their names add to that of the first."""
THREADS = (2, 1)
"""A second thread slows some peers down on small data, so they try both."""
ITERATIONS = tuple(sorted({round(1.06**power) for power in range(150)}))
"""Counts that differ by less are within the noise of their times."""
_LEAD_IN_POINTS = 5
"""Enough for a path solver's screening to work, and few enough to cost little."""


def tolerances(loosest: int, tightest: int) -> tuple[float, ...]:
    """Between two powers of ten. Four rungs a decade differ by a few percent in time."""
    return tuple(10 ** (power / 4) for power in range(4 * loosest, 4 * tightest - 1, -1))


@dataclass(frozen=True)
class Task:
    """The judge's `Problem` at each of the falling `l1_values`, and the shape of its data."""

    loss: str
    l1_values: Sequence[float]
    l2: float
    intercept: bool
    l1_max: float
    """The least l1 that zeroes every coefficient."""
    rows: int
    columns: int
    dense: bool

    @property
    def l1(self) -> float:
        return self.l1_values[-1]

    @property
    def is_path(self) -> bool:
        return len(self.l1_values) > 1

    @property
    def lead_ins(self) -> tuple[bool, ...]:
        """A path solver may reach one sparse fit sooner, or only, by way of larger weights."""
        return (True, False) if self.l1 and not self.is_path else (False,)

    def lambdas(self, lead_in: bool, l2_unit: float = 1.0) -> tuple[np.ndarray, float]:
        """The λ and α of the penalty λ·(α·‖x‖₁ + (1 − α)/2·‖x‖² / `l2_unit`)."""
        l1_values = np.array(self.l1_values)
        if lead_in:
            l1_values = np.geomspace(self.l1_max, self.l1, _LEAD_IN_POINTS)
        if not self.l1:
            return np.array([self.l2 * l2_unit]), 0.0
        alpha = self.l1 / (self.l1 + self.l2 * l2_unit)
        return l1_values / alpha, alpha


@dataclass(frozen=True)
class Setting:
    options: dict
    """For `Entrant.prepare`."""
    ladder: tuple[float, ...]
    """The stopping rules for `Entrant.fit`, from the loosest."""

    def describe(self, rung: int) -> str:
        stop = f"{'iterations' if self.ladder == ITERATIONS else 'tol'}={self.ladder[rung]:.4g}"
        return ", ".join([*(f"{key}={value}" for key, value in self.options.items()), stop])


class Entrant(ABC):
    environment: str | None = None
    """None is the one that runs the benchmarks."""

    def __init__(self, task: Task, features, labels) -> None:
        self.task, self.features, self.labels = task, features, labels

    @classmethod
    @abstractmethod
    def settings(cls, task: Task) -> list[Setting]:
        """The ways in which it can solve exactly this task, and none if it cannot."""

    @abstractmethod
    def prepare(self, **options) -> None:
        """Import the library and lay out the data as it prefers, which is not timed."""

    @abstractmethod
    def fit(self, stop: float):
        """Solve from a cold start."""

    @abstractmethod
    def answer(self, fitted):
        """The coefficients and the intercept at each l1, from what `fit` returned."""

    def account(self, fitted) -> str:
        return ""

    def timed_fit(self, stop: float):
        start = time.perf_counter()
        fitted = self.fit(stop)
        return time.perf_counter() - start, fitted
