"""Chooses a method and a start, runs them under an auditor, and says how the fit ended."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from piag_core.arrays import Vector
from piag_core.errors import PiagError
from piag_core.optim.attempt import Attempt
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.curvature.limited_memory import bytes_needed
from piag_core.optim.exchange import Steps
from piag_core.optim.links import FREE_LINKS, ONE_MACHINE
from piag_core.optim.messages import explain
from piag_core.optim.methods.base import Method
from piag_core.optim.methods.lbfgs import Lbfgs
from piag_core.optim.methods.piag import Piag
from piag_core.optim.methods.quasi_newton import QuasiNewton
from piag_core.optim.methods.secant import Secant
from piag_core.optim.methods.smooth import SmoothLbfgs
from piag_core.optim.methods.working_sets import WorkingSets
from piag_core.optim.options import SolverOptions
from piag_core.optim.outcome import Outcome, Status
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress
from piag_core.optim.starts import survey, tame_start
from piag_core.optim.trend import Trend

METHODS: dict[str, type[Method]] = {method.name: method for method in (Piag, Secant, Lbfgs)}

MAX_SECANT_SHARDS = 64
"""Past this, the master's work on a pass of `secant` outweighs what a barrier wastes."""
_ROUGH_TOL, _ROUGH_STEPS = 1e-2, 100
"""For a fit that only supplies the start of another."""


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
        self._attempt: Attempt | None = None
        self._is_resumed = False
        self._ends: deque[Audit] = deque(maxlen=Trend.LENGTH)

    def solve(
        self, problem: Problem, steps_made: int = 0, tol: float | None = None
    ) -> Steps[Solution]:
        """Fit, where `steps_made` of `max_steps` were spent before a restart."""
        options, progress = self._options, self._progress
        if options.hessians is False:
            problem = replace(problem, hessian_cost=None)
        if options.hessians or self._local:
            problem = replace(problem, links=FREE_LINKS if options.hessians else ONE_MACHINE)
        self._is_resumed = steps_made > 0
        last_step = progress.steps + options.max_steps - steps_made
        steps = self._fit(problem, options.tol if tol is None else tol, last_step)
        try:
            requests = next(steps)
            while True:
                progress.count(requests)
                reports = yield requests
                # The methods test their iterates, and report an overflow in words of their own.
                with np.errstate(all="ignore"):
                    requests = steps.send(reports)
        except StopIteration as stop:
            assert self._attempt is not None
            solution = self.so_far(stop.value, explain(stop.value, self._attempt))
        if solution is None:
            raise PiagError(
                "the loss overflows at the starting point; check the offsets and bounds"
            )
        return solution

    def so_far(self, status: Status, message: str) -> Solution | None:
        """The running fit's best point, were it to end now; None before its first audit."""
        if (attempt := self._attempt) is None or (best := attempt.auditor.best) is None:
            return None
        outcome = Outcome(
            status,
            message,
            attempt.method.name,
            best.objective,
            best.loss,
            attempt.auditor.certificate(),
            self._progress.steps,
            round(self._progress.passes, 6),
            round(self._progress.hessians, 6),
            runaway=attempt.runaway,
        )
        return Solution(best, attempt.method.annotate(outcome), attempt.auditor.first or best)

    def _fit(self, problem: Problem, tol: float, last_step: int) -> Steps[Status]:
        if (earlier := self._attempt) is not None:
            problem = replace(problem, trend=self._trend(earlier))
            attempt = self._begin(problem, tol, earlier.method)
            attempt.follow(earlier)
            return (yield from attempt.run(last_step))
        # A checkpoint's point has beaten the cold start before.
        is_vetted = problem.cold_start is None or self._is_resumed
        problem, ceiling = yield from survey(problem, self._progress, wants_ceiling=not is_vetted)
        if problem.cold_start is None:
            return (yield from self._from_cold(problem, tol, last_step))
        return (yield from self._from_warm(problem, ceiling, tol, last_step))

    def _trend(self, earlier: Attempt) -> Trend | None:
        if earlier.auditor.best is not None:
            self._ends.append(earlier.auditor.best)
        return Trend(tuple(self._ends)) if len(self._ends) == Trend.LENGTH else None

    def _from_warm(
        self, problem: Problem, ceiling: float, tol: float, last_step: int
    ) -> Steps[Status]:
        """Use the given start if it is below the ceiling, and as long as it does no harm."""
        warm = self._begin(problem, tol)
        warm.auditor.ceiling = ceiling
        status = yield from warm.run(last_step)
        best = warm.auditor.best
        # Coefficients that cancel may have come with the start, and made zero that coarse.
        is_coarse = status == "converged" and best and warm.auditor.is_coarsely_exact(best)
        if status not in ("stalled", "diverged") and not is_coarse:
            return status
        again = yield from self._from_cold(problem, tol, last_step)
        assert self._attempt is not None
        rival = self._attempt.auditor.best
        if (
            status == "stalled"
            and again != "converged"
            and best
            and (not rival or best.is_below(rival))
        ):
            self._attempt, again = warm, status
        return again

    def _from_cold(self, problem: Problem, tol: float, last_step: int) -> Steps[Status]:
        start = problem.origin
        if self._options.method != Piag.name:
            start = yield from tame_start(problem, self._progress, self._fit_roughly)
        problem = replace(problem, start=start, cold_start=problem.origin)
        return (yield from self._begin(problem, tol).run(last_step))

    def _fit_roughly(self, problem: Problem) -> Steps[Vector]:
        """Unseen by the observers, since its objective is not the job's."""
        method = Lbfgs(self._options, Progress(problem.n_shards, steps=self._progress.steps))
        attempt = Attempt(problem, method, _ROUGH_TOL, steps_with_hessians=True)
        yield from attempt.run(self._progress.steps + _ROUGH_STEPS)
        return attempt.auditor.best.point if attempt.auditor.best else problem.start

    def _begin(self, problem: Problem, tol: float, method: Method | None = None) -> Attempt:
        options = self._options
        method = method or self._method_for(problem)
        self._attempt = Attempt(problem, method, tol, options.hessians or options.method != "lbfgs")
        return self._attempt

    def _method_for(self, problem: Problem) -> Method:
        """The chosen method, in the form that suits a wide model."""
        method = METHODS[self._choose(problem)](self._options, self._progress)
        if not isinstance(method, QuasiNewton):
            return method
        if SmoothLbfgs.suits(problem):
            opening = None if isinstance(method, Lbfgs) else method
            return SmoothLbfgs(self._options, self._progress, opening)
        return WorkingSets(method) if problem.column_width else method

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
