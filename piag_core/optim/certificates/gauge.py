"""Stands in for the auditor while a method works on a part of the problem. It proves nothing."""

from piag_core.optim.certificates.audit import Audit, OpenAudit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress

_SHARE_OF_TOL = 0.4
"""The auditor probes only once the gap, were the intercepts optimal, is half the tolerance."""
_PASSES = 16
"""Then a pass over all columns is due: it costs little beside these, and may show a better set."""


class Gauge(Auditor):
    """Stops a method when the auditor is likely to be content, and tells the observers nothing."""

    def __init__(self, problem: Problem, tol: float, progress: Progress, reduction: float) -> None:
        """It also stops once the residual has fallen by the factor `reduction`."""
        super().__init__(problem, _SHARE_OF_TOL * tol, progress)
        self._reduction, self._due_at = reduction, progress.passes + _PASSES

    def open_probe(self) -> OpenAudit | None:
        return None

    def _tighten(self, best: Audit, open_gap: float) -> None:
        """No bound is needed."""

    def _judge(self, best: Audit, latest: Audit) -> None:
        assert self.first is not None
        # The gap leaves out the intercepts' slopes, which the residual has.
        is_close = self._open_gap <= self.tol and best.residual**2 <= self.tol * best.objective
        is_enough = is_close or best.residual <= self._reduction * self.first.residual
        is_enough |= self._progress.passes >= self._due_at
        if is_enough and best is latest and best is not self.first:
            self.verdict = "converged"
        elif self._stagnation.has_set_in(best, latest, self._open_gap, self._progress):
            self.verdict = "stalled"
