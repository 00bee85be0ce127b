"""One run from one start: the method, then whatever it takes to be sure of how it ended."""

from dataclasses import replace
from functools import partial

from piag_core.limits import MAX_FACTORISED_ORDER
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.certificates.auditor import Auditor, FinishName
from piag_core.optim.certificates.separation import FAR, suspect_ray
from piag_core.optim.certificates.stagnation import PATIENT, impatient
from piag_core.optim.exchange import Steps
from piag_core.optim.methods.base import Method, look_at
from piag_core.optim.outcome import Status
from piag_core.optim.problem import Problem


class Attempt:
    """The method may step with Hessians if `steps_with_hessians`; its finish always may."""

    def __init__(
        self, problem: Problem, method: Method, tol: float, steps_with_hessians: bool
    ) -> None:
        self.method = method
        self.nearly_dependent: tuple[str, ...] = ()
        self.outlying: tuple[str, ...] = ()
        self.runaway: tuple[str, ...] = ()
        self._problem, self._progress = problem, method.progress
        self._steps_with_hessians = steps_with_hessians
        self._known: Audit | None = None
        self._appoint_judges(tol)

    def _appoint_judges(self, tol: float) -> None:
        """The finish and the auditor, whose tests depend on which finish follows."""
        if self.method.lacks_hessians:
            self._problem = replace(self._problem, hessian_cost=None)
        problem, method = self._problem, self.method
        self.finish = _choose_finish(problem, method) if tol > 0 else None
        patience = None if method.as_published else PATIENT
        if patience and self.finish:
            patience = impatient(problem.hessian_cost if self._steps_with_hessians else None)
        if patience and self.finish == "newton":
            patience = replace(patience, link_cost=partial(problem.links.quote, len(problem.start)))
        self.auditor = Auditor(problem, tol, self._progress, patience, self.finish)

    def follow(self, earlier: "Attempt") -> None:
        """Go on from a fit of the same f, by the same method, under another penalty."""
        self.auditor.inherit(earlier.auditor)
        self._known, self.runaway = earlier.auditor.best, earlier.runaway

    def run(self, last_step: int) -> Steps[Status]:
        had_hessians = not self.method.lacks_hessians
        status = yield from self._run(self._problem, last_step)
        if status == "stalled" and had_hessians and self.method.lacks_hessians:
            status = yield from self._go_on_without_hessians(last_step)
        return status

    def _go_on_without_hessians(self, last_step: int) -> Steps[Status]:
        """The auditor counted on Hessians, so a new one starts from its best point."""
        first, best = self.auditor.first, self.auditor.best
        assert best is not None
        self._appoint_judges(self.auditor.tol)
        self.nearly_dependent = self.outlying = ()
        self._known = self.auditor.record(best.point, best.loss, best.gradient)
        self.auditor.first = first
        return (yield from self._run(replace(self._problem, start=best.point), last_step))

    def _run(self, problem: Problem, last_step: int) -> Steps[Status]:
        auditor = self.auditor
        if not self._steps_with_hessians:
            problem = replace(problem, hessian_cost=None)
        status = yield from self.method.minimise(problem, auditor, last_step, self._known)
        finishing = False
        while True:
            if status == "separable":
                if (yield from self._separates()):
                    return status
                auditor.dismiss_separation()
            elif finishing or not self._is_provisional(status):
                return status
            else:
                finishing = True
            assert auditor.best is not None
            if finishing:
                status = yield from self._finish(auditor.best, last_step)
            else:
                problem = replace(problem, start=auditor.best.point)
                status = yield from self.method.minimise(problem, auditor, last_step, auditor.best)

    def _is_provisional(self, status: Status) -> bool:
        doubtful = status == "converged" or (status == "stalled" and not self.method.as_published)
        return self.finish is not None and doubtful and not self.auditor.is_proved

    def _finish(self, start: Audit, last_step: int) -> Steps[Status]:
        # SciPy's linear algebra is slow to import, and most penalised fits never need it.
        from piag_core.optim.newton.bfgs import BfgsFinish
        from piag_core.optim.newton.exact import HessianWithheld, NewtonFinish

        kind = NewtonFinish if self.finish == "newton" else BfgsFinish
        finish = kind(self._problem, self.auditor, self._progress)
        self.auditor.hand_over()
        try:
            status = yield from finish.run(start, last_step)
        except HessianWithheld:
            self.method.lacks_hessians = True
            return "stalled"
        self.nearly_dependent = self._problem.names(finish.nearly_dependent)
        self.outlying = self._problem.names(finish.outlying)
        self.runaway = self._problem.names(finish.runaway)
        return status

    def _separates(self) -> Steps[bool]:
        best = self.auditor.best
        if best is None or (ray := suspect_ray(self._problem, best)) is None:
            return False
        return (yield from look_at(self._problem, self._progress, best.point + FAR * ray)).loss == 0


def _choose_finish(problem: Problem, method: Method) -> FinishName | None:
    if problem.roundoff is None or (outline := problem.penalty.outline()) is None:
        return None
    whole_hessians = problem.hessian_cost is not None and problem.max_block is None
    is_small = len(problem.start) <= MAX_FACTORISED_ORDER
    if whole_hessians and problem.forms_products and (is_small or outline.tie is None):
        return "newton"
    return "bfgs" if is_small and not method.as_published else None
