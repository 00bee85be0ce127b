"""The finish with exact Hessians. The Newton decrement of its last step judges the fit."""

import math
from dataclasses import dataclass, replace

import numpy as np

from piag_core.arrays import Matrix, Vector
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.exchange import Report, Request, Steps
from piag_core.optim.methods.base import await_all
from piag_core.optim.newton.box_step import Step
from piag_core.optim.newton.finish import Finish
from piag_core.optim.newton.root import Root, measure_root
from piag_core.optim.newton.runaway import coordinates_of, follow_ray, may_run_away
from piag_core.optim.outcome import Status

_POLISH = 1e-12
"""The decrement is the gap only where the curvature holds up. It does not while a far row's loss is
dying away, and may hide a slope. So steps go on until the decrement is this small, relatively."""
_UNPOLISHED = 1e3
"""The margin on a decrement that no step can bring down so far."""
_CLEAR = 30.0
_MAX_STEPS = 200
_FRUITLESS_STEPS = 4


@dataclass(frozen=True, eq=False)
class _Measured:
    audit: Audit
    step: Step
    gap: float
    """Relative, by the model, with all that rounding could add."""
    is_polished: bool = False
    is_clear: bool = False
    """The step stands out from rounding."""


class NewtonFinish(Finish):
    def run(self, start: Audit, last_step: int) -> Steps[Status]:
        auditor = self.auditor
        closest = yield from self._descend((yield from self._measure(start)), last_step)
        while not auditor.verdict and closest.gap <= auditor.tol:
            beyond = yield from self._look_beyond(closest)
            if beyond is None:
                break
            closest = yield from self._descend(beyond, last_step)
        yield from self.probe()
        if auditor.verdict:
            return auditor.verdict
        assert auditor.best is not None
        audit, gap = closest.audit, closest.gap
        if auditor.best.is_below(audit, by=auditor.tol * audit.objective):
            gap = math.inf  # A point that was seen on the way refutes it.
        if gap > auditor.tol and self.progress.steps >= last_step:
            return "max_steps"
        if gap > auditor.tol and closest.step.face is not None:
            self.nearly_dependent = closest.step.face.nearly_dependent()
        return auditor.rule(audit, gap)

    def _descend(self, current: _Measured, last_step: int) -> Steps[_Measured]:
        """Take Newton steps while they are of use, and return the point with the least gap."""
        auditor, closest = self.auditor, current
        least_fall, fruitless, was_polished = math.inf, 0, False
        for _ in range(min(_MAX_STEPS, last_step - self.progress.steps)):
            # One more step leaves only what runs away, and so points along it.
            is_enough = was_polished or not may_run_away(self.problem, current.step)
            was_polished = current.is_polished and current.gap <= auditor.tol
            # A duality gap is linear in the gradient's error, and takes all the digits there are.
            if was_polished and is_enough and not auditor.awaits_gap:
                break
            following = yield from self.search(current.audit, current.step)
            if following is None or auditor.verdict:
                break
            gained = current.step.fall < least_fall / 2 or following.is_below(current.audit)
            least_fall, fruitless = (
                min(least_fall, current.step.fall),
                0 if gained else fruitless + 1,
            )
            if fruitless >= _FRUITLESS_STEPS:
                break
            current = yield from self._measure(following)
            if current.gap <= closest.gap or following.is_below(closest.audit):
                closest = current
        return closest

    def _look_beyond(self, near: _Measured) -> Steps[_Measured | None]:
        """Tell a runaway from an outlier, whose dying loss hides a slope: return the way down."""
        audit, step = near.audit, near.step
        if not near.is_clear:
            return None
        far = yield from follow_ray(self.problem, self.progress, audit, step)
        if far is None or step.face is None:
            return None
        beyond = yield from self._measure(far)
        if (
            far.objective - beyond.step.fall
            < (1 - self.auditor.tol) * audit.objective - audit.error
        ):
            lower = yield from self.search(far, beyond.step)
            if lower is not None and lower.is_below(audit):
                return (yield from self._measure(lower))
        self.runaway = coordinates_of(
            far.point - audit.point, step.face, self.problem, self.outline
        )
        return None

    def _measure(self, audit: Audit) -> Steps[_Measured]:
        step = self.step(audit, (yield from self._root(audit.point)))
        if step.face is None or not audit.objective > step.fall:
            return _Measured(audit, step, math.inf)
        doubt = step.face.doubt(self.roundoff.slope_error(audit.loss)) + audit.blur
        polished = step.fall <= min(self.auditor.tol / 2, _POLISH) * audit.objective + 4 * doubt
        gap = doubt + step.fall * (1 if polished else _UNPOLISHED)
        return _Measured(
            audit, step, gap / (audit.objective - step.fall), polished, step.fall > _CLEAR * doubt
        )

    def _root(self, point: Vector) -> Steps[Root]:
        def multiply(directions: Matrix) -> Steps[Matrix]:
            return self._second_order(point, directions)

        hessian = yield from self._second_order(point, None)
        levers, n_intercepts = self.roundoff.levers, self.problem.n_intercepts
        return (yield from measure_root(hessian, levers, n_intercepts, multiply))

    def _second_order(self, point: Vector, directions: Matrix | None) -> Steps[Matrix]:
        """The Hessian of f, or its products with these directions; NaN if they overflow."""
        total = np.zeros((len(point if directions is None else directions), len(point)))

        def amend(plain: Request) -> Request:
            return replace(plain, hessian=directions is None, directions=directions)

        def add(_: Request, report: Report) -> None:
            part = report.hessian if directions is None else report.products
            np.add(total, math.nan if part is None or math.isinf(report.loss) else part, out=total)

        yield from await_all(self.auditor.open(point), amend, add)
        return total
