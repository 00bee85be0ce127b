"""Chooses a method, runs it under an auditor, and says how it ended."""

from dataclasses import dataclass, replace

import numpy as np

from piag_core.errors import PiagError
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.curvature.limited_memory import bytes_needed
from piag_core.optim.exchange import Steps
from piag_core.optim.methods.base import Method
from piag_core.optim.methods.lbfgs import Lbfgs
from piag_core.optim.methods.piag import Piag
from piag_core.optim.methods.secant import Secant
from piag_core.optim.options import SolverOptions
from piag_core.optim.outcome import Outcome, Status
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress

METHODS: dict[str, type[Method]] = {method.name: method for method in (Piag, Secant, Lbfgs)}

MAX_SECANT_SHARDS = 64
"""Past this, the master's work on a pass of `secant` outweighs what a barrier wastes."""

_MESSAGES: dict[Status, str] = {
    "converged": "The objective is within the tolerance of the optimum.",
    "max_steps": "The limit on steps came before a certificate; raise --max-steps.",
    "stalled": "Rounding stopped all progress before a certificate; raise --tol, or add --l2.",
    "diverged": "The iterates overflowed; lower --step-size.",
    "separable": (
        "The classes can be separated, so without a penalty the coefficients grow for ever and "
        "there is no optimum; add --l2 or --l1."
    ),
}


@dataclass(frozen=True, eq=False)
class Solution:
    """The best audited point of a fit. The outcome counts the whole job's steps and passes."""

    audit: Audit
    outcome: Outcome
    first: Audit


class Solver:
    """Fits one f under one penalty after another, carrying curvature over from fit to fit."""

    def __init__(self, options: SolverOptions, progress: Progress, local: bool = False) -> None:
        """`local` says that the shards share a machine, and so are about equally fast."""
        self._options, self._progress, self._local = options, progress, local
        self._method: Method | None = None
        self._auditor: Auditor | None = None

    def solve(
        self, problem: Problem, steps_made: int = 0, tol: float | None = None
    ) -> Steps[Solution]:
        """Fit, where `steps_made` of `max_steps` were spent before a restart."""
        options, progress = self._options, self._progress
        if options.hessians is False or (options.method == "lbfgs" and not options.hessians):
            problem = replace(problem, hessian_cost=None)
        if self._method is None:
            self._method = METHODS[self._choose(problem)](options, progress)
        earlier, known = self._auditor, self._auditor.best if self._auditor else None
        self._auditor = Auditor(problem, options.tol if tol is None else tol, progress)
        if earlier:
            self._auditor.inherit(earlier)
        last_step = progress.steps + options.max_steps - steps_made
        steps = self._method.minimise(problem, self._auditor, last_step, known)
        try:
            requests = next(steps)
            while True:
                progress.count(requests)
                reports = yield requests
                # The methods test their iterates, and report an overflow in words of their own.
                with np.errstate(all="ignore"):
                    requests = steps.send(reports)
        except StopIteration as stop:
            solution = self.so_far(stop.value, _MESSAGES[stop.value])
        if solution is None:
            raise PiagError(
                "the loss overflows at the starting point; check the offsets and bounds"
            )
        return solution

    def so_far(self, status: Status, message: str) -> Solution | None:
        """The running fit's best point, were it to end now; None before its first audit."""
        if self._method is None or self._auditor is None or self._auditor.best is None:
            return None
        best, progress = self._auditor.best, self._progress
        outcome = Outcome(
            status,
            message,
            self._method.name,
            best.objective,
            best.loss,
            self._auditor.certificate(),
            progress.steps,
            round(progress.passes, 6),
            round(progress.hessians, 6),
        )
        return Solution(best, self._method.annotate(outcome), self._auditor.first or best)

    def _choose(self, problem: Problem) -> str:
        if self._options.method != "auto":
            return self._options.method
        dimension = len(problem.start)
        # Each shard has its pairs, their copy in the step's stack, a point and a gradient.
        per_shard = 2 * bytes_needed(dimension) + 16 * dimension
        if problem.hessian_cost is not None:
            per_shard += 16 * (problem.max_block or dimension) ** 2
        fits = problem.n_shards * per_shard <= self._options.curvature_memory * 2**30
        spread_out = not self._local and 1 < problem.n_shards <= MAX_SECANT_SHARDS
        return Secant.name if spread_out and fits else Lbfgs.name
