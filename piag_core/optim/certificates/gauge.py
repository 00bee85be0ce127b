"""Stands in for the auditor while a method works on a part of the problem. It proves nothing."""

import math
from collections.abc import Callable, Sequence

from piag_core.optim.certificates.audit import Audit, OpenAudit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress

_SHARE_OF_TOL = 0.4
"""The auditor probes only once the gap, were the intercepts optimal, is half the tolerance."""
_PASSES = 10
"""Then a pass over all columns is due: it costs little beside these, and may show a better set."""
_FAR = 0.5
"""A set chosen at such a gap often lacks some columns, and a Hessian on it would be wasted."""


class Gauge(Auditor):
    """Stops a method when the auditor is likely to be content, and tells the observers nothing."""

    def __init__(
        self,
        problem: Problem,
        tol: float,
        progress: Progress,
        reduction: float,
        earlier_gaps: Sequence[float] = (),
        is_hessian_due: Callable[[Audit], bool] = lambda at: False,
    ) -> None:
        """It also stops once the residual has fallen by the factor `reduction`.

        `earlier_gaps` are the `gaps` of the round before, which along a path was much like this.
        """
        super().__init__(problem, _SHARE_OF_TOL * tol, progress)
        self._reduction, self._due_at = reduction, progress.passes + _PASSES
        self.gaps: list[float] = []
        """Of each audit."""
        self._earlier_gaps, self._is_hessian_due = earlier_gaps, is_hessian_due

    def expects_to_stop(self) -> bool:
        """Whether the next audit is likely to be the last, if it gains what one like it did."""
        if self._progress.passes + 1 >= self._due_at:
            return True
        count = len(self.gaps)
        like = self._earlier_gaps[count - 1 : count + 1] if count == 1 else self.gaps[-2:]
        if len(like) < 2 or not like[0] < math.inf:
            return False
        return self.gaps[-1] * like[1] <= self.tol * like[0]

    def open_probe(self) -> OpenAudit | None:
        return None

    def _tighten(self, best: Audit, open_gap: float) -> None:
        """No bound is needed."""

    def _judge(self, best: Audit, latest: Audit) -> None:
        assert self.first is not None
        self.gaps.append(self._open_gap)
        # The gap leaves out the intercepts' slopes, which the residual has.
        is_close = self._open_gap <= self.tol and best.residual**2 <= self.tol * best.objective
        is_enough = is_close or best.residual <= self._reduction * self.first.residual
        is_enough |= self._progress.passes >= self._due_at
        is_enough = is_enough or (self.gaps[0] > _FAR and self._is_hessian_due(best))
        if is_enough and best is latest and best is not self.first:
            self.verdict = "converged"
        elif self._stagnation.has_set_in(best, latest, self._open_gap, self._progress):
            self.verdict = "stalled"
        else:
            self._pause_if_due(best, latest)
