"""What takes over where a method has stalled, or has only a small gradient to show for itself."""

from abc import ABC, abstractmethod

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.exchange import Steps
from piag_core.optim.methods.base import await_all
from piag_core.optim.newton.box_step import Proposal, Quadratic
from piag_core.optim.newton.root import Root
from piag_core.optim.newton.tied_step import newton_step
from piag_core.optim.outcome import Status
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress

_MAX_TRIALS = 40
_SUFFICIENT_DECREASE = 1e-4
_UNDERSHOT = 1.15
"""A step that gains this many times its forecast is stretched. On an exponential it gains 1.26."""
_OVERSHOT = 0.25
"""One that gains less is shortened, or it would go from side to side of a kink for ever."""
_PROBE_TURNS = 3
"""For each free coordinate, at the end."""


class Finish(ABC):
    """Synchronous, line-searched steps to the exact minimum of a model with a `Root`."""

    def __init__(self, problem: Problem, auditor: Auditor, progress: Progress) -> None:
        outline, roundoff = problem.penalty.outline(), problem.roundoff
        assert outline is not None
        assert roundoff is not None
        self.problem, self.auditor, self.progress = problem, auditor, progress
        self.outline, self.roundoff = outline, roundoff
        self.nearly_dependent: Indices = np.empty(0, np.int64)
        self.outlying: Indices = np.empty(0, np.int64)
        self.runaway: Indices = np.empty(0, np.int64)

    @abstractmethod
    def run(self, start: Audit, last_step: int) -> Steps[Status]:
        """Step until the auditor has a proof, or can be told how near the optimum seems."""

    def step(self, audit: Audit, root: Root) -> Proposal:
        if not np.isfinite(root.matrix).all():
            return Proposal(audit.point, 0.0, None)
        slope_error = self.roundoff.slope_error(audit.loss)
        model = Quadratic(audit.point, audit.loss, audit.gradient, root, slope_error)
        return newton_step(model, self.problem.penalty, self.outline)

    def search(self, origin: Audit, step: Proposal) -> Steps[Audit | None]:
        """Find a good length for the step. None if there is no way down."""
        move = step.point - origin.point
        if not (np.isfinite(move).all() and move.any()):
            return None
        self.progress.stepped_together(step.point)
        # No objective is negative, so a model that promises more has been followed too far.
        length = 1.0 if step.fall <= 2 * origin.objective else origin.objective / step.fall
        for _ in range(_MAX_TRIALS):
            point = step.point if length == 1 else origin.point + length * move
            trial = yield from self.audit(point)
            # A gain may be the work of rounding, at a point that cancels more than the origin.
            gain = origin.objective - trial.objective - max(trial.blur - origin.blur, 0.0)
            if self.auditor.verdict:
                return None
            if gain >= _SUFFICIENT_DECREASE * length * step.fall - origin.noise:
                break
            length /= 4
        else:
            return None
        factor = 1.0
        if length == 1 and gain > _UNDERSHOT * step.fall + origin.noise:
            factor = 2.0
        elif gain < _OVERSHOT * length * step.fall - origin.noise:
            factor = 0.5
        while factor != 1 and not self.auditor.verdict:
            length *= factor
            other = yield from self.audit(self.problem.feasible(origin.point + length * move))
            if not other.is_below(trial):
                break
            trial = other
        yield from self.probe(1)
        return trial

    def probe(self, turns: int | None = None) -> Steps[None]:
        """Give the auditor so many turns at closing a gap, or all that it could need."""
        for _ in range(turns or _PROBE_TURNS * (len(self.problem.penalty.free()) + 1)):
            while not self.auditor.verdict and (probe := self.auditor.open_probe()):
                self.auditor.close((yield from await_all(probe)))

    def audit(self, point: Vector) -> Steps[Audit]:
        return self.auditor.close((yield from await_all(self.auditor.open(point))))
