"""Figure 1: the toy problem in the simulator, against the bound of Corollary 1."""

from collections.abc import Mapping
from pathlib import Path

from piag.minimization import minimize
from piag.paper.curves import ERROR_LABEL, Curve, write_table
from piag.paper.toy_problem import OPTIMUM, N, toy
from piag.plots.canvas import colour, drawing
from piag.simulator import RandomWorker
from piag_core.arrays import Vector
from piag_core.optim.distances import PNorm
from piag_core.optim.events import Observer, StepEvent

NORMS = (1.5, 2.0)
WORKERS = 4


class _Errors(Observer):
    def __init__(self, start: Vector) -> None:
        self.values: list[float] = []
        self._measure(start)

    def on_step(self, event: StepEvent) -> None:
        self._measure(event.point)

    def _measure(self, x: Vector) -> None:
        self.values.append(float((x - OPTIMUM) @ (x - OPTIMUM)))


def run_toy(p: float, steps: int, seed: int) -> Curve:
    """As in the paper, τ̄ = W only sets the step: a random worker's gradient may grow older."""
    problem = toy(p)
    errors = _Errors(problem.start)
    model = minimize(
        problem,
        n_workers=WORKERS,
        delays=RandomWorker(seed=seed),
        observers=[errors],
        method="piag",
        max_staleness=WORKERS,
        enforce_staleness=False,
        max_steps=steps,
        tol=0,
        audit_every=0,
    )
    return Curve.of(model.fit.outcome, errors.values, PNorm(p).constants(N))


def write_toy(curves: Mapping[float, Curve], folder: Path) -> list[Path]:
    """Write the curves, keyed by p, as a table and a figure."""
    table, figure = folder / "toy.csv", folder / "toy.png"
    rows = ((p, *row) for p, curve in curves.items() for row in curve.rows())
    write_table(table, ("p", "k", "error", "bound"), rows)
    with drawing(figure) as (panel,):
        for index, (p, curve) in enumerate(curves.items()):
            panel.semilogy(curve.bounds, "-", color=colour(index), label=f"p = {p}: bound")
            panel.semilogy(curve.errors, "-.", color=colour(index), label=f"p = {p}: simulation")
        panel.set(title="Iterate convergence in the toy problem", xlabel="$k$", ylabel=ERROR_LABEL)
        panel.margins(x=0)
        panel.legend()
    return [table, figure]
