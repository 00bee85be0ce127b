"""From an order to the task that the coordinator drives."""

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from master_service.cluster.ledger import Entry
from master_service.cluster.loan import Loan, Terms
from master_service.cluster.order import SCORES_KIND, SCORES_VERSION, Order
from master_service.job_run import Run
from master_service.seats import Offer, ShardFailure
from master_service.streams import greeting
from piag_core import storage
from piag_core.coordination.deadline import Halt
from piag_core.data.description import Description, TargetKind
from piag_core.data.spelling import quote_some
from piag_core.errors import InputError, PiagError
from piag_core.job.contract import Job
from piag_core.job.linear import LinearJob
from piag_core.model.scoring import ScoreJob, Scores
from piag_core.optim.queries import Score
from piag_core.shard import Plan


class ManyClasses(PiagError):
    """The job must begin again with the multinomial loss."""


def make_job(order: Order, problem: str | None) -> Job:
    if problem is not None:
        from piag_core.custom import CustomJob, load_problem

        return CustomJob(load_problem(problem), order.spec)
    kind = _CountingClasses if order.any_classes else LinearJob
    return kind(order.spec, warm_start=order.warm_start)


def check_offers(order: Order, offers: Mapping[str, Offer | None]) -> None:
    """Say at once what the workers that are here cannot do."""
    known = {name: offer for name, offer in offers.items() if offer is not None}
    if lacking := [name for name, offer in known.items() if order.dataset not in offer.datasets]:
        wanted = f"the data set {order.dataset!r}" if order.dataset else "a data set without a name"
        named = sorted({name for offer in known.values() for name in offer.datasets} - {""})
        if len(lacking) < len(offers):
            holders = ",".join(name for name in offers if name not in lacking)
            fix = f"to use the others alone, add --only {holders}"
        elif named:
            fix = f"--dataset may be {quote_some(named)}"
        else:
            fix = "give the workers --dataset NAME=PATH"
        raise InputError(f"{wanted} is not at {quote_some(lacking)}; {fix}")
    older = [name for name, offer in known.items() if Score.name not in offer.queries]
    if order.scored and older:
        raise PiagError(f"the workers of {quote_some(older)} cannot score; upgrade piag there")


def suits(order: Order, settings: str, offer: Offer) -> bool:
    """A worker of the first release would take a job of any data set for one of its DATA."""
    is_able = order.dataset in offer.datasets and (not order.scored or Score.name in offer.queries)
    return is_able and offer.follows(settings)


class _CountingClasses(LinearJob):
    """A logistic job for someone who cannot see how many classes there are."""

    @property
    def target(self) -> TargetKind:
        return "classes"

    def plan(self, descriptions: Mapping[str, Description]) -> Plan:
        if len({count.label for each in descriptions.values() for count in each.labels}) > 2:
            raise ManyClasses("it begins again, with the multinomial loss")
        return super().plan(descriptions)


class ScoreRun(Run[Scores]):
    def __init__(
        self, order: Order, entry: Entry, terms: Terms, deadline: float, fragment_seconds: float
    ) -> None:
        assert order.scored is not None
        job = ScoreJob(order.scored, order.spec.reading)
        hello = greeting(
            job.spec.reading,
            job.target,
            fragment_seconds,
            entry.identity,
            order.dataset,
            job.schema,
        )
        self.loan, self._notes = Loan(terms, {}, hello), entry.notes
        super().__init__(job, entry.id, self.loan, deadline)

    def run(self, out: Path) -> None:
        try:
            scores = self._driver.run()
        except ShardFailure as failure:
            raise type(failure.cause)(str(failure)) from None
        except Halt as halt:
            raise PiagError(str(halt)) from None
        finally:
            self._ended_at = time.monotonic()
        self.loan.finish("The model has been scored.", failed=False)
        scores = replace(scores, warnings=(*self._notes, *scores.warnings))
        storage.save(out, SCORES_KIND, SCORES_VERSION, scores)
