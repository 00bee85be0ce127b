"""The finish without Hessians: full BFGS, kept as a square root so that it loses no digits.

It learns nothing but what its own steps show, so it cannot vouch for a direction that it never
took. The fit is therefore judged by its gradient, once that will fall no further.
"""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from piag_core.arrays import Matrix, Vector
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.certificates.least_slope import least_slope_gap, least_subgradient
from piag_core.optim.exchange import Steps
from piag_core.optim.methods.base import look_at
from piag_core.optim.newton.finish import Finish
from piag_core.optim.newton.root import Root
from piag_core.optim.outcome import Status

_LEAST_SHARE = 0.01
"""Powell's damping: one step lowers the curvature along itself to no less than this share."""
_FRUITLESS_STEPS = 15
"""Enough for that damping to find a curvature of 1e-24."""
_NEAR = 1e-12
"""Among points whose objectives are this close, the gradient is as good as linear."""
_DISTANCES = (1e4, 1e6, 1e8, 1e10)
"""In the scaled variables, where an ordinary column has a curvature of about 1."""
_LEVEL, _FAINT = 1e-9, 1e-4
"""Of the objective. A change between the two is the work of rows that an outlier dwarfs."""
_STEPS, _STEPS_A_COORDINATE = 300, 20


class BfgsFinish(Finish):
    def run(self, start: Audit, last_step: int) -> Steps[Status]:
        auditor, current, order = self.auditor, start, len(start.point)
        matrix = np.eye(order) * np.sqrt(self.problem.metric)
        mark, fruitless = start, 0
        latest = deque([start], maxlen=_FRUITLESS_STEPS + 2 * order)
        for count in range(_STEPS + _STEPS_A_COORDINATE * order):
            if self.progress.steps >= last_step:
                if self._gap(latest) > auditor.tol:
                    return "max_steps"
                break
            step = self.step(current, Root(matrix, np.linalg.norm(matrix, axis=0)))
            following = yield from self.search(current, step)
            if following is None or auditor.verdict:
                break
            move, change = following.point - current.point, following.gradient - current.gradient
            matrix, current = _updated(matrix, move, change), following
            latest.append(current)
            fruitless += 1
            if current.is_below(mark) or current.residual < mark.residual / 2:
                mark, fruitless = current, 0
            # The test costs several steps of a wide model.
            is_due = count % (1 + order // 10) == 0 and not auditor.awaits_gap
            if fruitless > 2 * (_FRUITLESS_STEPS + order) or (
                is_due and self._gap(latest) <= auditor.tol
            ):
                break
        yield from self.probe()
        assert auditor.best is not None
        gap = math.inf if auditor.verdict else self._gap(latest)
        if gap <= auditor.tol and (yield from self._is_misled(auditor.best)):
            gap = math.inf
        return auditor.verdict or auditor.rule(auditor.best, gap)

    def _is_misled(self, best: Audit) -> Steps[bool]:
        """Look along each coordinate that still has a slope, for a column with an outlier.

        While the outlier's loss dies away, its slope passes for scatter. The other rows are then so
        faint in that column that no curvature can be assumed for it.
        """
        if not self.problem.exponential:
            return False
        slopes = least_subgradient(best, self.problem.penalty)
        for at in np.flatnonzero(np.abs(slopes) > self.roundoff.slope_error(best.loss)):
            for distance in _DISTANCES:
                point = best.point.copy()
                point[at] -= math.copysign(distance, slopes[at])
                far = yield from look_at(self.problem, self.progress, self.problem.feasible(point))
                change = abs(far.objective - best.objective)
                if change > _LEVEL * best.objective + far.error:
                    break
            else:
                continue  # No other row has this column: it is a category without events.
            if change < _FAINT * best.objective and far.point[at] == point[at]:
                self.outlying = np.array([at])
                return True
        return False

    def _gap(self, latest: Iterable[Audit]) -> float:
        best = self.auditor.best
        if best is None or not best.objective > 0:
            return math.inf
        if self.auditor.belies_assumed_curvature(best):
            return math.inf
        near = [each for each in latest if not best.is_below(each, by=_NEAR * best.objective)]
        return least_slope_gap(best, near, self.problem.penalty, self.roundoff)


def _updated(matrix: Matrix, move: Vector, change: Vector) -> Matrix:
    """The root of the BFGS update, for a move that changed the gradient so much."""
    scores = matrix @ move
    expected, found = float(scores @ scores), float(move @ change)
    if not (0 < expected < math.inf and math.isfinite(found)):
        return matrix
    forecast = scores @ matrix
    if found < _LEAST_SHARE * expected:
        trust = (1 - _LEAST_SHARE) * expected / (expected - found)
        change, found = trust * change + (1 - trust) * forecast, _LEAST_SHARE * expected
    length = math.sqrt(expected)
    return matrix + np.outer(scores / length, change / math.sqrt(found) - forecast / length)
