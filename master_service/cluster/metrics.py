"""A cluster's metrics. A job's id is never a label, so no number of jobs adds a series."""

from collections import Counter
from collections.abc import Iterator
from typing import get_args

from prometheus_client import Metric
from prometheus_client.registry import Collector

from master_service import metrics
from master_service.cluster.outlook import Outlook
from master_service.cluster.scheduler import Scheduler
from master_service.status import EXIT_CODES, JobState


class ClusterCollector(Collector):
    """The metrics of one job are those of the running job, or else of the newest."""

    def __init__(
        self, scheduler: Scheduler, outlook: Outlook, refusals: Counter[str], *, has_state: bool
    ) -> None:
        self._scheduler, self._outlook = scheduler, outlook
        self._refusals, self._has_state = refusals, has_state

    def collect(self) -> Iterator[Metric]:
        scheduler, status = self._scheduler, self._outlook.status()
        turn = scheduler.turn
        standing = turn.run.standing if turn and turn.run else scheduler.last_standing
        moved_at = standing.moved_at if standing else None
        yield from metrics.job_metrics(status, get_args(JobState), moved_at)
        yield from metrics.traffic_metrics(
            standing.roster.seats() if standing else (), self._refusals
        )
        if self._has_state:
            store = turn and turn.store
            yield from metrics.checkpoint_metrics(
                (store and store.saved_at) or scheduler.checkpointed_at,
                scheduler.checkpoint_failures + (store.failures if store else 0),
            )
        number = int(status.job_id.partition("-")[0]) if status.job_id else None
        yield metrics.gauge("job_number", "The number that starts the job's id.", number)
        yield metrics.gauge("jobs_queued", "Jobs that wait for their turn.", status.jobs_queued)
        endings: dict[str, int] = {state: scheduler.ledger.endings[state] for state in EXIT_CODES}
        yield metrics.counters("jobs", "Jobs that have ended, by their state.", endings, "state")
