"""`lbfgs` for a wide model whose only penalty is a ridge.

The objective is then smooth, so a step needs no inner iterations, and can be preconditioned.
"""

import math
from dataclasses import dataclass, replace

from piag_core.arrays import Vector
from piag_core.optim.certificates.audit import Audit, OpenAudit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.curvature.inverse import InverseBfgs
from piag_core.optim.exchange import Steps
from piag_core.optim.methods.base import Method, await_all
from piag_core.optim.methods.preconditioning import Preconditioning, may_buy, tempered
from piag_core.optim.methods.quasi_newton import QuasiNewton
from piag_core.optim.options import SolverOptions
from piag_core.optim.outcome import Status
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress

_ASYNCHRONOUS_PASSES = 300
"""A fit that needs more is badly conditioned, and gains more by a sketch than by never waiting."""
_NEARLY_QUADRATIC = 0.01
"""Of a move's curvature: how far the objective's change may be from a parabola's."""
_LONGEST_GUESS = 2.0
"""In moves. Any further, and each guess would magnify the error of the one before."""


@dataclass(frozen=True, eq=False)
class _Footing:
    """Where a step starts: an audited point, or a guess at a better one nearby."""

    point: Vector
    objective: float
    slope: Vector


class SmoothLbfgs(QuasiNewton):
    """A step starts from the guessed minimum of the last line, as if that had been searched."""

    name = "lbfgs"

    def __init__(
        self, options: SolverOptions, progress: Progress, opening: Method | None = None
    ) -> None:
        """`opening` is an asynchronous method that has the first try, and lends its name."""
        super().__init__(options, progress)
        self._opening, self.name = opening, (opening or self).name
        self._inverse: InverseBfgs | None = None
        self._preconditioning = Preconditioning(self)
        self._guess: _Footing | None = None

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
            if may_buy(problem):
                auditor.pause_when = lambda _: self.progress.passes >= until
            status = yield from opening.minimise(problem, auditor, last_step, known)
            if not auditor.resume() or (known := auditor.best) is None:
                return status
            problem, self._opening = replace(problem, start=known.point), None
        current, self._guess = (yield from self.begin(problem, auditor, known)), None
        while True:
            yield from self.probe(auditor)
            if auditor.verdict or self.progress.steps >= last_step:
                return auditor.verdict or "max_steps"
            if better := (yield from self._preconditioning.renew(problem, auditor, current)):
                self._inverse = InverseBfgs(better)
            following = yield from self.descend(problem, auditor, current)
            if following is None:
                return auditor.give_up()
            current = following

    def evaluate(self, auditor: Auditor, audit: OpenAudit) -> Steps[Audit]:
        return auditor.close((yield from await_all(audit)))

    def descend(self, problem: Problem, auditor: Auditor, origin: Audit) -> Steps[Audit | None]:
        ridge = problem.penalty.split_ridge()[1]
        here = _footing(origin, ridge)
        for _ in range(2):
            inverse = self._inverse = self._inverse or _first_inverse(problem, here, ridge)
            footing, self._guess = self._guess or here, None
            target = footing.point - inverse.times(footing.slope)
            if footing is not here and not here.slope @ (here.point - target) > 0:
                footing, target = here, here.point - inverse.times(here.slope)
            if 0 < (promised := float(here.slope @ (here.point - target)) / 2) < math.inf:
                self.progress.stepped_together(target)
                if found := (yield from self._search(auditor, origin, target, promised)):
                    start = footing if found.point is target else here
                    self._guess = _learn(inverse, start, _footing(found, ridge))
                    return found
            self._inverse = None
        return None


def _footing(audit: Audit, ridge: float | Vector) -> _Footing:
    return _Footing(audit.point, audit.objective, audit.gradient + ridge * audit.point)


def _first_inverse(problem: Problem, at: _Footing, ridge: float | Vector) -> InverseBfgs:
    """Its first step promises to go no lower than zero."""
    precondition = tempered(ridge, problem.common_part() if problem.common_part else None)
    fall = float(at.slope @ precondition(at.slope)) / 2
    return InverseBfgs(precondition, at.objective / fall if 0 < at.objective < fall else 1.0)


def _learn(inverse: InverseBfgs, start: _Footing, end: _Footing) -> _Footing | None:
    """Teach it the move, and guess at the minimum of that line if a parabola fits."""
    move, change = end.point - start.point, end.slope - start.slope
    inverse.learn(move, change)
    slope, bend = float(start.slope @ move), float(change @ move)
    misfit = end.objective - start.objective - slope - bend / 2
    if not (slope < 0 and abs(misfit) < _NEARLY_QUADRATIC * bend):
        return None
    length = min(-slope / bend, _LONGEST_GUESS)
    objective = start.objective + length * (slope + length * bend / 2)
    return _Footing(start.point + length * move, objective, start.slope + length * change)
