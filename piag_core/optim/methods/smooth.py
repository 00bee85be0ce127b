"""`lbfgs` for a wide model whose only penalty is a ridge.

The objective is then smooth, so a step needs no inner iterations, and can be preconditioned.
"""

import math
from dataclasses import replace

import numpy as np

from piag_core.arrays import Vector
from piag_core.limits import MAX_HESSIAN_ORDER, MAX_PRODUCT_NUMBERS
from piag_core.optim.certificates.audit import Audit, OpenAudit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.curvature.inverse import InverseBfgs
from piag_core.optim.curvature.sketch import Sketch, random_directions
from piag_core.optim.exchange import Report, Request, Steps
from piag_core.optim.methods.base import Method, await_all
from piag_core.optim.methods.quasi_newton import QuasiNewton
from piag_core.optim.options import SolverOptions
from piag_core.optim.outcome import Status
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress
from piag_core.optim.queries import Products

_FIRST_RANK = 64
_USEFUL_SHARE = 0.5
"""Of the trace. A sketch that finds less has met a flat spectrum, and so would a larger one."""
_DIRECTIONS_A_GRADIENT = 4
"""Products share one read of the rows."""
_NUMBERS_A_BLOCK = 7e7
"""The master's work on a sketch goes as dimension · rank². This much is a `hessian_cost`."""
_ASYNCHRONOUS_PASSES = 300
"""A fit that needs more is badly conditioned, and gains more by a sketch than by never waiting."""


class SmoothLbfgs(QuasiNewton):
    """A sketch is bought as a Hessian is: once as many gradients have been spent as it costs."""

    name = "lbfgs"

    def __init__(
        self, options: SolverOptions, progress: Progress, opening: Method | None = None
    ) -> None:
        """`opening` is an asynchronous method that has the first try, and lends its name."""
        super().__init__(options, progress)
        self._opening, self.name = opening, (opening or self).name
        self._inverse = InverseBfgs()
        self._rank: int | None = _FIRST_RANK
        """Of the next sketch."""
        self._sketched_at = progress.passes

    @staticmethod
    def suits(problem: Problem) -> bool:
        penalty = problem.penalty
        if problem.max_block is None or not isinstance(penalty, ElasticNet):
            return False
        return bool(penalty.l2.any() and not (penalty.l1.any() or penalty.boxed))

    def minimise(
        self, problem: Problem, auditor: Auditor, last_step: int, known: Audit | None
    ) -> Steps[Status]:
        if (opening := self._opening) is not None:
            until = self.progress.passes + _ASYNCHRONOUS_PASSES
            if _may_sketch(problem):
                auditor.pause_when = lambda _: self.progress.passes >= until
            status = yield from opening.minimise(problem, auditor, last_step, known)
            if not auditor.resume() or (known := auditor.best) is None:
                return status
            problem, self._opening = replace(problem, start=known.point), None
        current = yield from self.begin(problem, auditor, known)
        while True:
            yield from self.probe(auditor)
            if auditor.verdict or self.progress.steps >= last_step:
                return auditor.verdict or "max_steps"
            if self._rank and self._has_earned_sketch(problem, self._rank):
                yield from self._sketch(problem, current.point, self._rank)
            following = yield from self.descend(problem, auditor, current)
            if following is None:
                return auditor.give_up()
            current = following

    def evaluate(self, auditor: Auditor, audit: OpenAudit) -> Steps[Audit]:
        return auditor.close((yield from await_all(audit)))

    def stiffen(self, problem: Problem, value: float, slope: float) -> None:
        if 0 < value < math.inf:
            self._inverse.forget(1 / max(slope * slope / (2 * value), 1.0))

    def descend(self, problem: Problem, auditor: Auditor, origin: Audit) -> Steps[Audit | None]:
        ridge = problem.penalty.split_ridge()[1]
        slope = origin.gradient + ridge * origin.point
        for _ in range(2):
            move = -self._inverse.times(slope)
            if 0 < (promised := -float(slope @ move) / 2) < math.inf:
                target = origin.point + move
                self.progress.stepped(target, dict.fromkeys(range(problem.n_shards), 0), 0)
                if found := (yield from self._search(auditor, origin, target, promised)):
                    move = found.point - origin.point
                    self._inverse.learn(move, found.gradient - origin.gradient + ridge * move)
                    return found
            self._inverse = InverseBfgs()
        return None

    def _has_earned_sketch(self, problem: Problem, rank: int) -> bool:
        numbers = rank * len(problem.start)
        if self.lacks_hessians or not _may_sketch(problem) or numbers > MAX_PRODUCT_NUMBERS:
            return False
        spent = self.progress.passes - self._sketched_at
        factorising = (problem.hessian_cost or 0.0) * numbers * rank / _NUMBERS_A_BLOCK
        if spent < rank / _DIRECTIONS_A_GRADIENT + factorising:
            return False
        # The directions go out, and their products come back.
        return spent >= problem.links.quote(math.isqrt(4 * numbers))

    def _sketch(self, problem: Problem, point: Vector, rank: int) -> Steps[None]:
        directions = random_directions(rank, len(point))
        products, query = np.zeros_like(directions), Products(directions)

        def add(request: Request, report: Report) -> None:
            self.lacks_hessians |= report.falls_short_of(request)
            np.add(products, math.nan if report.products is None else report.products, products)

        audit = OpenAudit(point, self.progress.steps, problem.n_shards)
        yield from await_all(audit, lambda plain: replace(plain, query=query), add)
        self._rank, self._sketched_at = None, self.progress.passes
        if not (np.isfinite(np.linalg.norm(products)) and products.any()):
            return
        sketch = Sketch(directions, products, np.asarray(problem.penalty.split_ridge()[1]))
        if sketch.share >= _USEFUL_SHARE:
            self._inverse = InverseBfgs()
            self._inverse.precondition = sketch
            # Even a whole one goes out of date, unless the loss is quadratic.
            self._rank = rank if sketch.is_whole else min(2 * rank, MAX_HESSIAN_ORDER)


def _may_sketch(problem: Problem) -> bool:
    return problem.hessian_cost is not None and problem.forms_products
