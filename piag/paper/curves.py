"""What the experiments measure, and how it is written down."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from piag_core.arrays import Vector
from piag_core.files import atomic_write
from piag_core.optim.outcome import Outcome
from piag_core.optim.step_rules import error_bound

ERROR_LABEL = r"$\Vert x_k - x^\star \Vert_2^2$"


@dataclass(frozen=True, eq=False)
class Curve:
    """‖x_k − x*‖² from k = 0 in a run of the method `piag`, and the paper's bound on it."""

    outcome: Outcome
    errors: Vector
    bounds: Vector

    @classmethod
    def of(
        cls, outcome: Outcome, errors: Sequence[float], constants: tuple[float, float] = (1.0, 1.0)
    ) -> "Curve":
        """`constants` are the μ_ω and L_ω of the run's distance."""
        step_size, mu = outcome.step_size or 0.0, outcome.strong_convexity or 0.0
        bounds = error_bound(np.arange(len(errors)), errors[0], step_size, mu, *constants)
        return cls(outcome, np.array(errors), bounds)

    def rows(self) -> Iterable[tuple[int, float, float]]:
        """k, the error and the bound."""
        return zip(range(len(self.errors)), self.errors.tolist(), self.bounds.tolist(), strict=True)

    def verdict(self) -> str:
        """One line on the run's parameters and on whether the bound held."""
        outcome, broken = self.outcome, np.count_nonzero(self.errors > self.bounds)
        held = f"FAILED at {broken} of" if broken else "held at all"
        return (
            f"L {outcome.lipschitz:.4g}, staleness {outcome.max_staleness}, "
            f"step {outcome.step_size:.7g}; error {self.errors[0]:.3g} to {self.errors[-1]:.3g}; "
            f"the bound {held} {outcome.steps} steps"
        )


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())
