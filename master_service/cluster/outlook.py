"""How the cluster and its jobs look from outside."""

from dataclasses import replace

from master_service.cluster.ledger import Entry
from master_service.cluster.scheduler import Scheduler
from master_service.status import CURRENT, JobState, JobStatus, JobSummary, ShardStatus, not_begun

_IN_THE_FIRST_RELEASE: dict[JobState, JobState] = {
    "queued": "waiting",
    "idle": "waiting",
    "cancelled": "stopped",
    "scored": "converged",
}


class Outlook:
    """It only reads, and never waits."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler, self._ledger = scheduler, scheduler.ledger

    def find(self, name: str) -> Entry | None:
        """The job that a caller names. None if that is the current one, and there has been none."""
        if name not in ("", CURRENT):
            return self._ledger.find(name)
        if turn := self._scheduler.turn:
            return self._ledger.find(turn.entry.id)
        return next(reversed(self._ledger.entries()), None)

    def status(self, name: str = CURRENT) -> JobStatus:
        """Of a job, by a name as in `GetStatusRequest`."""
        entry, queue = self.find(name), self._queue()
        status = self._of(entry, queue) if entry else not_begun("idle", "no job has been submitted")
        if not status.shards or (name in ("", CURRENT) and entry and entry.has_ended):
            status = self._with_todays_shards(status)
        state = status.state if name else _IN_THE_FIRST_RELEASE.get(status.state, status.state)
        return replace(status, state=state, jobs_queued=len(queue))

    def summaries(self) -> list[JobSummary]:
        queue, summaries = self._queue(), []
        for entry in self._ledger.entries():
            status = self._of(entry, queue)
            seconds = status.load_seconds + status.solve_seconds
            summaries.append(
                JobSummary(
                    *(entry.id, status.state, status.message, entry.command),
                    *(entry.submitted_at, seconds, status.objective),
                )
            )
        return summaries

    def _queue(self) -> list[str]:
        turn = self._scheduler.turn
        running = turn and turn.entry.id
        return [entry.id for entry in self._ledger.unfinished() if entry.id != running]

    def _of(self, entry: Entry, queue: list[str]) -> JobStatus:
        turn = self._scheduler.turn
        if entry.has_ended:
            return entry.status
        if turn is not None and turn.entry.id == entry.id:
            return turn.status()
        if missing := self._scheduler.missing(entry):
            state: JobState = "queued" if turn else "waiting"
            return replace(entry.status, state=state, message=f"waiting for {missing}")
        ahead = bool(turn) + (queue.index(entry.id) if entry.id in queue else 0)
        return replace(entry.status, message=f"behind {ahead} job(s)" if ahead else "it is next")

    def _with_todays_shards(self, status: JobStatus) -> JobStatus:
        """Between jobs, what matters is who would be there for the next."""
        members, present = self._scheduler.members, self._scheduler.lobby.present()
        known = {shard.name: shard for shard in status.shards}
        shards = (
            known.get(name) or ShardStatus(name, "ready", 0, 0, 0.0, 0.0, 0.0)
            for name in members.names
        )
        return replace(
            status,
            workers_expected=members.size,
            workers_connected=len(present),
            shards=tuple(s if s.name in present else replace(s, state="missing") for s in shards),
        )
