"""WorkerService on the master of one job."""

import logging
from collections import Counter

import grpc

from master_service.identity import Identity
from master_service.roster import Roster
from master_service.seats import Link, Refusal
from master_service.streams import WorkerStreams, greeting
from piag_core.data.description import TargetKind
from piag_core.data.options import ReadOptions

LEFT_FROM_ANOTHER_JOB = (
    "this worker is left from another job; start it again to serve this one, or with "
    "--keep-serving to serve every job"
)

log = logging.getLogger(__name__)  # The first release had it here.


class WorkerApi(WorkerStreams):
    def __init__(
        self,
        roster: Roster,
        reading: ReadOptions,
        target: TargetKind,
        refusals: Counter[str],
        fragment_seconds: float = 0.0,
        job: Identity | None = None,
        *,
        has_state: bool = False,
    ) -> None:
        super().__init__(roster.expected, refusals, fragment_seconds)
        self._job, self._has_state = job, has_state
        self._roster = roster
        self._greeting = greeting(reading, target, fragment_seconds, job)

    def _admit(self, link: Link, served: Identity | None) -> None:
        job = self._job
        if job and served and not served.is_continued_by(job, has_state=self._has_state):
            raise Refusal(grpc.StatusCode.FAILED_PRECONDITION, LEFT_FROM_ANOTHER_JOB)
        self._roster.join(link, self._greeting)
