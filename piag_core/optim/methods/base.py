"""What the three methods have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

from piag_core.optim.certificates.audit import Audit, OpenAudit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.exchange import Report, Request, Steps
from piag_core.optim.options import SolverOptions
from piag_core.optim.outcome import Outcome, Status
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress


class Method(ABC):
    """One instance serves one f. It may be run for several penalties, and learns from each."""

    name: ClassVar[str]

    def __init__(self, options: SolverOptions, progress: Progress) -> None:
        self.options = options
        self.progress = progress

    @abstractmethod
    def minimise(
        self, problem: Problem, auditor: Auditor, last_step: int, known: Audit | None
    ) -> Steps[Status]:
        """Step until the auditor has a verdict or k is `last_step`. The auditor holds the answer.

        `known` is an audit from this instance's last run, which spares a pass if the start is its.
        """

    def annotate(self, outcome: Outcome) -> Outcome:
        """Add the parameters that the method chose."""
        return outcome


def await_all(
    audit: OpenAudit,
    hessian: Callable[[int], bool] = lambda shard: False,
    hear: Callable[[Report], None] = lambda report: None,
) -> Steps[OpenAudit]:
    """The barrier: send the audit's point to every shard, and wait for them all."""
    requests = [
        Request(shard, audit.step, audit.point, hessian(shard)) for shard in sorted(audit.awaited)
    ]
    while audit.awaited:
        for report in (yield requests):
            audit.add(report)
            hear(report)
        requests = []
    return audit
