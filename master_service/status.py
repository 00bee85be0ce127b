"""The job at one moment. protos/piag/v1/operator.proto explains each field."""

import re
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, TypeVar

from piag_core.errors import InputError

OwnState: TypeAlias = Literal["loading", "running", "waiting", "converged", "stopped", "failed"]
"""The states of a job that has a master to itself, and all that the first release knows."""
JobState: TypeAlias = Literal[OwnState, "queued", "cancelled", "scored", "idle"]
ShardState: TypeAlias = Literal["loading", "ready", "missing", "done"]

EXIT_CODES: dict[JobState, int] = {
    "converged": 0,
    "scored": 0,
    "failed": 1,
    "stopped": 3,
    "cancelled": 3,
}
"""Of the states in which a job has ended."""

JOB_ID = re.compile(r"[1-9]\d*-[0-9a-f]{6}")
"""On a cluster. The number is for people; the rest tells it from that of a master without state."""

CURRENT = "current"
"""In place of a job's id: the running job, or else the newest."""

_QUOTED = re.compile(r"""(?<!\w)['"]""")


class UnknownJob(InputError):
    """The master has never had the job, or has forgotten it."""


@dataclass(frozen=True)
class Costs:
    """Of this process's part of the job."""

    load_seconds: float
    solve_seconds: float
    bytes_sent: int
    bytes_received: int


@dataclass(frozen=True)
class ShardStatus:
    name: str
    state: ShardState
    rows: int
    reports: int
    delay_mean: float
    delay_deviation: float
    silent_seconds: float
    compute_seconds: float = 0.0
    round_trip_seconds: float = 0.0
    bytes_sent: int = 0
    bytes_received: int = 0


@dataclass(frozen=True)
class JobStatus:
    state: JobState
    message: str
    steps: int
    passes: float
    objective: float | None
    gap: float | None
    tol: float
    nonzeros: int | None
    staleness: int
    max_staleness: int | None
    stage: int
    stages: int
    workers_expected: int
    workers_connected: int
    shards: tuple[ShardStatus, ...]
    job_id: str = ""
    exit_code: int | None = None
    load_seconds: float = 0.0
    solve_seconds: float = 0.0
    jobs_queued: int = 0

    @property
    def costs(self) -> Costs:
        return Costs(
            self.load_seconds,
            self.solve_seconds,
            sum(shard.bytes_sent for shard in self.shards),
            sum(shard.bytes_received for shard in self.shards),
        )


@dataclass(frozen=True)
class JobSummary:
    id: str
    state: JobState
    message: str
    command: str
    submitted_at: float
    seconds: float
    objective: float | None


Told = TypeVar("Told", JobStatus, JobSummary)


def fit_for_a_site(told: Told, instead: str) -> Told:
    """The cause of a failure may hold another site's path or cell, and so may anything quoted."""
    is_private = told.state == "failed" or _QUOTED.search(told.message)
    return replace(told, message=instead) if is_private else told


def not_begun(state: JobState, message: str, tol: float = 0.0, job_id: str = "") -> JobStatus:
    """The status of a job that has made no step."""
    return JobStatus(state, message, 0, 0.0, None, None, tol, None, 0, None, 0, 1, 0, 0, (), job_id)
