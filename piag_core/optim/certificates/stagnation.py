"""Tells when a method has stopped getting anywhere."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from piag_core.optim.certificates.audit import Audit
from piag_core.optim.progress import Progress

_FRUITLESS_AUDITS = 20
_LEAST_AUDITS = 6
"""Behind a slow shard many passes go by between two audits, and that is no crawl."""
_STEPS_A_PASS = 3
_HESSIANS_A_FINISH = 2
"""The fewest that it takes: one to step with, and one to judge the step."""


@dataclass(frozen=True)
class Patience:
    """A method crawls once it has spent `passes` without either kind of progress."""

    passes: float
    objective: float
    """The objective falls by this multiple of what is left of it."""
    evidence: float
    """The gap or the residual falls to this share."""
    growth: float = 0.0
    """A long fit is allowed this share of its passes so far, if that is more."""
    link_cost: Callable[[], float] = lambda: 0.0
    """The passes that each Hessian of the finish would spend on the links, at present."""


PATIENT = Patience(300, objective=1e-4, evidence=0.5, growth=0.5)
"""When nothing can take over."""


def impatient(hessian_cost: float | None) -> Patience:
    """When a finish can take over. A method that steps without Hessians is given longer."""
    passes = 100 if hessian_cost is None else 20 + _HESSIANS_A_FINISH * hessian_cost
    return Patience(passes, objective=9.0, evidence=0.1)


class Stagnation:
    """Watches the audits for a standstill, and for a crawl."""

    def __init__(self, patience: Patience | None, progress: Progress, spare_audits: int) -> None:
        """With no `patience`, any crawl will do. `spare_audits` may go to probes."""
        passes = _work(progress)
        self._patience, self._began, self._spare = patience, passes, spare_audits
        self._milestone = (math.inf, math.inf)
        self._fruitless = 0
        self._marks = (math.inf, math.inf, math.inf)
        self._marked_at, self._audits = passes, 0

    def has_set_in(self, best: Audit, latest: Audit, gap: float, progress: Progress) -> bool:
        """Take in an audit, and say whether to give the method up."""
        passes = _work(progress)
        standstill = self._stands_still(best, latest)
        return standstill or (
            self._patience is not None and self._crawls(self._patience, best, gap, passes)
        )

    def _stands_still(self, best: Audit, latest: Audit) -> bool:
        objective, residual = self._milestone
        if best.objective < objective - best.noise or best.residual < 0.9 * residual:
            self._milestone, self._fruitless = (best.objective, best.residual), 0
        elif latest.objective <= best.objective + 1e3 * best.noise:
            # A plainly worse point is an overshoot, which the method will correct.
            self._fruitless += 1
        return self._fruitless > _FRUITLESS_AUDITS + self._spare

    def _crawls(self, patience: Patience, best: Audit, gap: float, passes: float) -> bool:
        objective, residual, marked_gap = self._marks
        if (
            objective - best.objective > patience.objective * abs(best.objective)
            or best.residual < patience.evidence * residual
            or gap < patience.evidence * marked_gap
        ):
            self._marks = best.objective, min(best.residual, residual), min(gap, marked_gap)
            self._marked_at, self._audits = passes, 0
        self._audits += 1
        allowed = (
            max(patience.passes, patience.growth * (self._marked_at - self._began)) + self._spare
        )
        overdue = passes - self._marked_at - allowed
        if self._audits <= _LEAST_AUDITS or overdue <= 0:
            return False
        return overdue > _HESSIANS_A_FINISH * patience.link_cost()


def _work(progress: Progress) -> float:
    """In passes. Among many shards the master makes many steps a pass, and they count too."""
    return max(progress.passes, progress.steps / _STEPS_A_PASS)
