"""The synchronous baseline: proximal quasi-Newton with one matrix, a barrier and a line search.

Lee, Sun and Saunders, "Proximal Newton-type methods for minimizing composite functions" (2014).
"""

from dataclasses import replace

import numpy as np

from piag_core.arrays import Matrix
from piag_core.optim.certificates.audit import Audit, OpenAudit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.curvature.estimate import Curvature
from piag_core.optim.exchange import Report, Request, Steps
from piag_core.optim.methods.base import await_all
from piag_core.optim.methods.quasi_newton import QuasiNewton
from piag_core.optim.outcome import Status
from piag_core.optim.problem import Problem


class Lbfgs(QuasiNewton):
    """Every point is audited, and every step waits for the slowest shard."""

    name = "lbfgs"
    needs_each_shard = False

    def minimise(
        self, problem: Problem, auditor: Auditor, last_step: int, known: Audit | None
    ) -> Steps[Status]:
        if not self.curvatures:
            self.curvatures = (Curvature(len(problem.start), 1.0, caution=0.6, is_sole=True),)
        (curvature,) = self.curvatures
        if known is not None and not curvature.has_gradient:
            known = self._first_lesson(problem, known)
        current = yield from self.begin(problem, auditor, known)
        if not auditor.verdict and self.progress.steps < last_step:
            current = yield from self._follow_trend(problem, auditor, current)
        while True:
            yield from self.probe(auditor)
            if auditor.verdict or self.progress.steps >= last_step:
                return auditor.verdict or "max_steps"
            following = yield from self.descend(problem, auditor, current)
            if following is None:
                return auditor.give_up()
            current = following

    def _follow_trend(self, problem: Problem, auditor: Auditor, origin: Audit) -> Steps[Audit]:
        """A path's first step, by a model that is anchored where the trend points."""
        (curvature,), trend = self.curvatures, problem.trend
        if trend is None or not curvature.misleads or not trend.leads_from(origin.point):
            return origin
        anchor, gradient = trend.extrapolated()
        gradient += curvature.times(origin.point - anchor)
        descent = self.step(problem, origin.point, gradient, self.curvatures)
        if not (descent.decrease > 0 and np.isfinite(descent.point).all()):
            return origin
        self.progress.stepped_together(descent.point)
        trial = yield from self.evaluate(auditor, auditor.open(descent.point))
        return trial if trial.improves_on(origin) else origin

    def _first_lesson(self, problem: Problem, known: Audit) -> Audit | None:
        """Learn from an audit that was made for another, unless a Hessian is worth a new one."""
        (curvature,) = self.curvatures
        start = Request(0, self.progress.steps, self.prepare(problem))
        if known.point is not problem.start or self.with_hessian(start, curvature).hessian:
            return None
        curvature.learn(known.point, known.gradient)
        self.stiffen(problem, known.objective, known.residual)
        return known

    def evaluate(self, auditor: Auditor, audit: OpenAudit) -> Steps[Audit]:
        (curvature,) = self.curvatures
        asked = Request(0, audit.step, audit.point)
        asked = asked if audit.probe else self.with_hessian(asked, curvature)
        hessian: Matrix | None = None

        def add_hessian(request: Request, report: Report) -> None:
            nonlocal hessian
            self.lacks_hessians |= report.falls_short_of(request)
            if report.hessian is not None:
                hessian = report.hessian if hessian is None else hessian + report.hessian

        yield from await_all(audit, lambda plain: replace(asked, shard=plain.shard), add_hessian)
        if not audit.probe and not auditor.is_wild(audit.loss):
            # The sum over only some of the shards would make every step too long.
            whole = None if self.lacks_hessians else hessian
            curvature.learn(audit.point, audit.gradient, whole, asked.block)
        return auditor.close(audit)
