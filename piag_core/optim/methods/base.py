"""What the three methods have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np

from piag_core.arrays import Matrix, Vector
from piag_core.optim.certificates.audit import Audit, OpenAudit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.exchange import Report, Request, Steps
from piag_core.optim.options import SolverOptions
from piag_core.optim.outcome import Outcome, Status
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress
from piag_core.optim.queries import Query


class Method(ABC):
    """One instance serves one f. It may be run for several penalties, and learns from each."""

    name: str
    as_published: ClassVar[bool] = False
    """It is run to be studied, so it may crawl, and nothing takes over when it stalls."""

    def __init__(self, options: SolverOptions, progress: Progress) -> None:
        self.options = options
        self.progress = progress
        self.lacks_hessians = False
        """Some shard has failed to deliver one, so none is asked for again."""

    @abstractmethod
    def minimise(
        self, problem: Problem, auditor: Auditor, last_step: int, known: Audit | None
    ) -> Steps[Status]:
        """Step until the auditor has a verdict or k is `last_step`. The auditor holds the answer.

        `known` is an audit from this instance's last run, which spares a pass if the start is its.
        """

    def total(self, audit: OpenAudit, query: Query) -> Steps[Matrix | None]:
        """Complete an audit with this query. The sum of its Hessians or products, if all came."""
        total: Matrix | None = None
        is_whole = True

        def add(request: Request, report: Report) -> None:
            nonlocal total, is_whole
            self.lacks_hessians |= report.falls_short_of(request)
            if (part := report.products if report.hessian is None else report.hessian) is None:
                is_whole = False
            else:
                total = part if total is None else np.add(total, part, out=total)

        yield from await_all(audit, lambda plain: replace(plain, query=query), add)
        return total if is_whole else None

    def annotate(self, outcome: Outcome) -> Outcome:
        """Add the parameters that the method chose."""
        return outcome


def await_all(
    audit: OpenAudit,
    amend: Callable[[Request], Request] = lambda plain: plain,
    hear: Callable[[Request, Report], None] = lambda request, report: None,
) -> Steps[OpenAudit]:
    """The barrier: send the audit's point to every shard, and wait for them all."""
    requests = [amend(Request(shard, audit.step, audit.point)) for shard in sorted(audit.awaited)]
    asked = {each.shard: each for each in requests}
    while audit.awaited:
        for report in (yield requests):
            audit.add(report)
            hear(asked[report.shard], report)
        requests = []
    return audit


def look_at(problem: Problem, progress: Progress, point: Vector) -> Steps[Audit]:
    """Audit a point that is no candidate for the answer, and so is kept from the auditor."""
    done = yield from await_all(OpenAudit(point, progress.steps, problem.n_shards))
    return Audit.of(problem, point, done.loss, done.gradient)
