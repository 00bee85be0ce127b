"""The paper's method: Algorithm 1, with the step of Theorem 1 or Corollary 1.

Aytekin, Feyzmahdavian and Johansson, "Analysis and Implementation of an Asynchronous Optimization
Algorithm for the Parameter Server". Algorithm 2 is the worker's loop.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from piag_core.arrays import Vector
from piag_core.errors import InputError
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.distances import Distance, build_distance
from piag_core.optim.exchange import Request, Steps
from piag_core.optim.methods.base import Method
from piag_core.optim.methods.calibration import measure_staleness
from piag_core.optim.methods.side_audits import with_audits
from piag_core.optim.methods.table import Entry, GradientTable
from piag_core.optim.outcome import Outcome, Status
from piag_core.optim.problem import Problem
from piag_core.optim.step_rules import corollary_step


@dataclass(frozen=True)
class Parameters:
    """The input of Algorithm 1: α(L, μ, τ̄)."""

    step_size: float
    max_staleness: int
    lipschitz: float | None
    strong_convexity: float


class Piag(Method):
    """Proximal incremental aggregated gradient. As in the paper, the l2 term is part of f."""

    name = "piag"
    as_published = True
    _parameters: Parameters | None = None

    def minimise(
        self, problem: Problem, auditor: Auditor, last_step: int, known: Audit | None
    ) -> Steps[Status]:
        penalty, ridge = problem.penalty.split_ridge()
        distance = problem.distance or build_distance(self.options, penalty)
        problem = replace(problem, penalty=penalty, start=distance.start(problem.start, penalty))
        if self._parameters is None:
            self._parameters = yield from self._choose_parameters(problem, ridge, distance)
        algorithm = self._algorithm_1(problem, ridge, distance, self._parameters, last_step)
        return (yield from with_audits(algorithm, auditor, self.progress, self.options.audit_every))

    def _algorithm_1(
        self,
        problem: Problem,
        ridge: Vector | float,
        distance: Distance,
        parameters: Parameters,
        last_step: int,
    ) -> Steps[Vector | None]:
        """Return x_K, or None if the iterates overflow."""
        x, table, shards = problem.start, GradientTable(), range(problem.n_shards)
        bound = parameters.max_staleness if self.options.enforce_staleness else math.inf
        sent: dict[int, Vector] = {}
        returned = dict.fromkeys(shards, 0)  # The set R, with each gradient's delay.

        while (k := self.progress.steps) < last_step:
            requests = [Request(shard, k, x) for shard in returned]
            sent.update(dict.fromkeys(returned, x))
            returned = {}
            # Assumption A4 is made true by waiting for the shard whose gradient would be too old.
            while not returned or len(table) < len(shards) or table.staleness(k) > bound:
                for report in (yield requests):
                    if math.isinf(report.loss):
                        return None
                    shard, point = report.shard, sent[report.shard]
                    gradient = report.gradient + problem.shares[shard] * ridge * point
                    table[shard] = Entry(report.step, point, gradient)
                    returned[shard] = k - report.step
                requests = []

            x = distance.step(x, table.aggregate(), parameters.step_size, problem.penalty)
            if not np.isfinite(x).all():
                return None
            self.progress.stepped(x, returned, table.staleness(k), parameters.max_staleness)
        return x

    def _choose_parameters(
        self, problem: Problem, ridge: Vector | float, distance: Distance
    ) -> Steps[Parameters]:
        options = self.options
        lipschitz = options.lipschitz
        if lipschitz is None and problem.lipschitz is not None:
            lipschitz = max(problem.lipschitz + float(np.max(ridge)), 1e-300)
        strong_convexity = problem.strong_convexity + float(np.min(ridge))
        modulus, smoothness = distance.constants(len(problem.start))
        if options.step_size is None and (lipschitz is None or math.isinf(smoothness)):
            cause = "the loss's gradient" if lipschitz is None else "the distance"
            raise InputError(
                f"{cause} has no Lipschitz constant, so the paper gives no step for --method piag; "
                "give --step-size, or leave the method to its default"
            )
        staleness = options.max_staleness
        if options.calibrate:
            staleness = yield from measure_staleness(problem, self.progress, options.calibrate)
        elif staleness is None:
            staleness = 2 * (problem.n_shards - 1)
        step_size = options.step_size or corollary_step(
            lipschitz or math.inf, strong_convexity, staleness, modulus, smoothness
        )
        return Parameters(step_size, staleness, lipschitz, strong_convexity)

    def annotate(self, outcome: Outcome) -> Outcome:
        return replace(outcome, **vars(self._parameters)) if self._parameters else outcome
