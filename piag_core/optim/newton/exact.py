"""The finish with exact Hessians. The Newton decrement of its last step judges the fit."""

import math
from dataclasses import dataclass, replace

import numpy as np

from piag_core.arrays import Matrix, Vector
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.exchange import Report, Request, Steps
from piag_core.optim.methods.base import await_all, look_at
from piag_core.optim.newton.box_step import Proposal
from piag_core.optim.newton.dead_rows import DEAD, coordinates_of, dead_part, is_unopposed, revived
from piag_core.optim.newton.face import Face
from piag_core.optim.newton.finish import Finish
from piag_core.optim.newton.root import Root, measure_root
from piag_core.optim.outcome import Status
from piag_core.optim.queries import Hessian, Products

_POLISH = 1e-12
"""The decrement is the gap only where the curvature holds up. It does not while a far row's loss is
dying away, and may hide a slope. So steps go on until the decrement is this small, relatively."""
_UNPOLISHED = 1e3
"""The margin on a decrement that no step can bring down so far."""
_MAX_STEPS = 200
_FRUITLESS_STEPS = 4
_LEAPS = (12.0, 2.0)
"""Multiples of the way that the fit has come in dead directions. The first leaves nothing of a
dying loss. The second is for a ray that would get so far only by reviving other rows."""
_LEVEL = 1e-6
"""The relative rise of the objective that the rounding of such a ray can cause."""
_MAX_LEAPS = 10


class HessianWithheld(Exception):
    """A shard has answered without its Hessian or products. No request is open."""


@dataclass(frozen=True, eq=False)
class _Measured:
    audit: Audit
    root: Root
    step: Proposal
    gap: float = math.inf
    """Relative, by the model, with all that rounding could add."""
    is_polished: bool = False
    is_faint: bool = False
    """Some direction has little curvature, perhaps because its rows are dead."""
    is_revived: bool = False
    """`gap` takes it that they are, and that the other rows are level in that direction."""


class NewtonFinish(Finish):
    _design: Root | None = None
    _level_from: Audit | None = None
    """Far beyond this point, with the dead rows gone, the others left no direction in doubt."""

    def run(self, start: Audit, last_step: int) -> Steps[Status]:
        auditor = self.auditor
        closest = yield from self._descend((yield from self._measure(start)), last_step)
        if not auditor.verdict and auditor.is_coarsely_exact(closest.audit):
            # The method may have strayed to coefficients that cancel. Newton steps stay short.
            cold = yield from self.audit(self.problem.feasible(self.problem.origin))
            again = yield from self._descend((yield from self._measure(cold)), last_step)
            closest = min(closest, again, key=lambda each: each.audit.objective)
        for _ in range(_MAX_LEAPS):
            lower = None if auditor.verdict else (yield from self._look_beyond(closest))
            if lower is None or auditor.verdict:
                break
            closest = yield from self._descend((yield from self._measure(lower)), last_step)
        yield from self.probe()
        if auditor.verdict:
            return auditor.verdict
        assert auditor.best is not None
        audit, gap = closest.audit, closest.gap
        if len(self.outlying) or auditor.best.is_below(audit, by=auditor.tol * audit.objective):
            gap = math.inf  # What was seen on the way refutes it.
        if closest.is_revived and self._level_from is not audit:
            gap = math.inf  # A dying row may be all that tells two columns apart.
        if gap > auditor.tol and self.progress.steps >= last_step:
            return "max_steps"
        face = closest.step.face
        # A step that still promises a measurable fall was not stopped by the columns.
        if gap > auditor.tol and face and (closest.is_polished or math.isinf(face.doubt(1.0))):
            self.nearly_dependent = (self._design_face(face) or face).nearly_dependent()
        return auditor.rule(audit, gap)

    def _descend(self, current: _Measured, last_step: int) -> Steps[_Measured]:
        """Take Newton steps while they are of use, and return the point with the least gap."""
        auditor, closest = self.auditor, current
        least_fall, fruitless = math.inf, 0
        # The tiniest step may take an outlying row past its kink, and lay bare the others' slope.
        # A decrement then counts only if the step that led to it was as small.
        is_borne_out = not self.problem.has_kinks
        for steps_left in range(min(_MAX_STEPS, max(last_step - self.progress.steps, 0)), -1, -1):
            is_small = current.is_polished and current.gap <= auditor.tol
            # A duality gap is linear in the gradient's error, and takes all the digits there are.
            if is_small and is_borne_out and not auditor.awaits_gap:
                break
            if not steps_left:
                unsure = self.problem.has_kinks and not (is_small and is_borne_out)
                return replace(closest, gap=math.inf) if unsure else closest
            is_borne_out = is_small or not self.problem.has_kinks
            following = yield from self.search(current.audit, current.step)
            if following is None or auditor.verdict:
                break
            gained = current.step.fall < least_fall / 2 or following.is_below(current.audit)
            least_fall, fruitless = (
                min(least_fall, current.step.fall),
                (fruitless + 1) * (not gained),
            )
            if fruitless >= _FRUITLESS_STEPS:
                break
            current = yield from self._measure(following)
            if current.gap <= closest.gap or following.is_below(closest.audit):
                closest = current
        return closest

    def _look_beyond(self, near: _Measured) -> Steps[Audit | None]:
        """Go far in the dead directions, and return any lower point that is found there.

        If the objective stays level, some coefficients run away. Or else an outlying value made
        the direction look level, and its row's curvature hid the slope of all the others.
        """
        problem, audit = self.problem, near.audit
        self.runaway = self.outlying = np.empty(0, np.int64)
        face = self._design_face(near.step.face) if near.is_faint else None
        if face is None or self._design is None:
            return None
        ray = dead_part(audit.point - self.problem.origin, near.root, self._design, face)
        if not ray.any() or (far := (yield from self._follow(audit, ray))) is None:
            return None
        margin = self.auditor.tol * audit.objective
        if far.is_below(audit, by=margin):
            return self.auditor.record(far.point, far.loss, far.gradient)
        step = self.step(far, (yield from self._root(far.point)))
        if far.objective - step.fall < audit.objective - margin - audit.error - far.error:
            self.outlying = coordinates_of(ray, face, problem)
            lower = yield from self.search(far, step)
            return lower if lower and lower.is_below(audit) else None
        if step.face and math.isfinite(step.face.doubt(1.0)):
            self._level_from = audit
        if is_unopposed(ray, self.outline, problem):
            self.runaway = coordinates_of(ray, face, problem)
        return None

    def _follow(self, audit: Audit, ray: Vector) -> Steps[Audit | None]:
        """A point far along the ray, if the objective has not risen there."""
        for length in _LEAPS:
            point = self.problem.feasible(audit.point + length * ray)
            far = yield from look_at(self.problem, self.progress, point)
            if not audit.is_below(far, by=_LEVEL * audit.objective):
                return far
        return None

    def _measure(self, audit: Audit) -> Steps[_Measured]:
        root = yield from self._root(audit.point)
        measured = self._judged(audit, root, self.step(audit, root))
        face, levels = measured.step.face, np.full(len(audit.point), DEAD) * self.problem.metric
        if not (self.problem.exponential and face and face.is_faint(levels)):
            return measured
        self._design = self._design or (yield from self._root(self.problem.origin))
        # Reviving rows could hide a real slope, so it waits until only doubt is in the way.
        is_spent = measured.is_polished and measured.step.fall <= _LEVEL * audit.objective
        if is_spent and measured.gap > self.auditor.tol:
            step = self.step(audit, revived(root, self._design, audit.objective))
            measured = replace(self._judged(audit, root, step), is_revived=True)
        return replace(measured, is_faint=True)

    def _judged(self, audit: Audit, root: Root, step: Proposal) -> _Measured:
        if step.face is None or not audit.objective > step.fall:
            return _Measured(audit, root, step)
        doubt = step.face.doubt(self.roundoff.slope_error(audit.loss)) + audit.blur
        polished = step.fall <= min(self.auditor.tol / 2, _POLISH) * audit.objective + 4 * doubt
        gap = doubt + step.fall * (1 if polished else _UNPOLISHED)
        if len(step.face.flat) and (self.outline.tie or self.outline.terms.l1.any()):
            # Among dependent columns the penalty chooses by their slopes, to the last digit.
            gap += audit.error
        return _Measured(audit, root, step, gap / (audit.objective - step.fall), polished)

    def _design_face(self, face: Face | None) -> Face | None:
        if face is None or self._design is None or not np.isfinite(self._design.matrix).all():
            return None
        return Face(self._design, self.outline.terms.l2, face.coordinates)

    def _root(self, point: Vector) -> Steps[Root]:
        def multiply(directions: Matrix) -> Steps[Matrix]:
            return self._second_order(point, directions)

        hessian = yield from self._second_order(point, None)
        levers, n_intercepts = self.roundoff.levers, self.problem.n_intercepts
        return (yield from measure_root(hessian, levers, n_intercepts, multiply))

    def _second_order(self, point: Vector, directions: Matrix | None) -> Steps[Matrix]:
        """The Hessian of f, or its products with these directions; NaN if they overflow."""
        total = np.zeros((len(point if directions is None else directions), len(point)))
        is_withheld = False

        def amend(plain: Request) -> Request:
            return replace(plain, query=Hessian() if directions is None else Products(directions))

        def add(request: Request, report: Report) -> None:
            nonlocal is_withheld
            is_withheld |= report.falls_short_of(request)
            part = report.hessian if directions is None else report.products
            np.add(total, math.nan if part is None or math.isinf(report.loss) else part, out=total)

        yield from await_all(self.auditor.open(point), amend, add)
        if is_withheld:
            raise HessianWithheld
        return total
