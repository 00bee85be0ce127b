"""The job at one moment. protos/piag/v1/operator.proto explains each field."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

JobState: TypeAlias = Literal["loading", "running", "waiting", "converged", "stopped", "failed"]
ShardState: TypeAlias = Literal["loading", "ready", "missing", "done"]

EXIT_CODES: dict[JobState, int] = {"converged": 0, "failed": 1, "stopped": 3}
"""Of the states in which a job has ended."""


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
