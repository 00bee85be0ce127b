"""What a standing cluster adds to a fit whose rows are loaded."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import piag
from benchmarks.bench import Bench
from benchmarks.results import BenchmarkError, Findings, Row, markdown_table
from benchmarks.sections.races import RCV1
from piag.remote.connection import Connection

_WORKERS = 2
_ROUNDS = 5
_SOLVE_FACTOR, _ALLOWANCE_SECONDS = 1.2, 0.3


@dataclass(frozen=True)
class _Timing:
    whole: float
    before: float
    """From the job's start at the master until every shard is ready."""
    solve: float

    @property
    def allowed(self) -> float:
        return _SOLVE_FACTOR * self.solve + _ALLOWANCE_SECONDS


def second_job(bench: Bench) -> Findings:
    """A further job on loaded workers at rcv1's size, against its own solve."""
    dataset, findings, lines = bench.data.paper("rcv1"), Findings(), []
    shared = {"l2": RCV1.l2, "fit_intercept": RCV1.intercept}
    first = piag.LogisticRegression(l1=RCV1.l1, **shared)
    changes = {
        "penalty": piag.LogisticRegression(l1=3 * RCV1.l1, **shared),
        "loss": piag.LinearSVC(l1=RCV1.l1, **shared),
    }
    with _cluster(dataset.path) as cluster:
        for change, second in changes.items():
            timings = []
            for _ in range(_ROUNDS):
                _time(cluster, first)
                timings.append(_time(cluster, second))
            timing = sorted(timings, key=lambda each: each.whole - each.allowed)[_ROUNDS // 2]
            findings.rows.append(
                Row(
                    f"a second job with another {change}, on loaded {dataset.title}",
                    f"{timing.whole:.3g} s, for a solve of {timing.solve:.3g} s",
                    f"at most {timing.allowed:.3g} s",
                    timing.whole <= timing.allowed,
                )
            )
            parts = ((t.before, t.solve, t.whole - t.before - t.solve) for t in timings)
            lines.append((change, *map(median, zip(*parts, strict=True))))
    findings.details += [
        f"An estimator's `fit` through `piag.connect`, on {_WORKERS} workers and a master with "
        f"`--state-dir`. The target is {_SOLVE_FACTOR:g} times the solve, plus "
        f"{_ALLOWANCE_SECONDS:g} s. Medians of {_ROUNDS}, in seconds:",
        markdown_table(["change", "readying the shards", "solve", "queue, disk and model"], lines),
    ]
    return findings


def _time(cluster: Connection, estimator: object) -> _Timing:
    start = time.perf_counter()
    estimator.fit(cluster.data())
    seconds, status = time.perf_counter() - start, cluster.status()
    if status.state != "converged":
        raise BenchmarkError(f"job {status.job_id} did not converge: {status.message}")
    return _Timing(seconds, status.load_seconds, status.solve_seconds)


@contextmanager
def _cluster(data: Path) -> Iterator[Connection]:
    with socket.create_server(("127.0.0.1", 0)) as placeholder:
        address = f"127.0.0.1:{placeholder.getsockname()[1]}"
    unconfigured = {key: value for key, value in os.environ.items() if not key.startswith("PIAG_")}
    with ExitStack() as stack:

        def start(*arguments: str) -> None:
            command = [sys.executable, "-m", "piag", *arguments, "--log-level=error"]
            stack.callback(stack.enter_context(subprocess.Popen(command, env=unconfigured)).kill)

        state = stack.enter_context(TemporaryDirectory())
        start("serve", f"--shards={_WORKERS}", f"--listen={address}", f"--state-dir={state}")
        for part in range(_WORKERS):
            shard = f"--part={part}/{_WORKERS}", f"--shard=part{part}"
            start("worker", str(data), *shard, f"--master={address}", "--threads=1")
        yield stack.enter_context(piag.connect(address, progress=False))
