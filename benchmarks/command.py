"""Running `piag fit` as a user would."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from benchmarks.machine import median_run, peak_bytes
from benchmarks.results import BenchmarkError

_WATCH_SECONDS = 0.05
_STOPPED_EARLY = 3


@dataclass(frozen=True)
class Run:
    result: dict
    """What `--json` printed."""
    wall_seconds: float
    master_bytes: int = 0
    worker_bytes: tuple[int, ...] = ()

    @property
    def solve_seconds(self) -> float:
        return self.result["solve_seconds"]

    @property
    def converged(self) -> bool:
        return self.result["status"] == "converged"


def flags(options: Mapping[str, object]) -> list[str]:
    """`{"max_steps": 5, "intercept": False}` as `--max-steps=5 --no-intercept`."""
    spelled = []
    for name, value in options.items():
        name = name.replace("_", "-")
        if isinstance(value, bool):
            spelled.append(f"--{name}" if value else f"--no-{name}")
        else:
            spelled.append(f"--{name}={value}")
    return spelled


def case_options(case: dict) -> dict:
    """The options of a problem in optima.json."""
    return {key: case[key] for key in case if key not in ("name", "data", "path", "objective")}


def fit(
    data: Path,
    *,
    watch_memory: bool = False,
    may_stop: bool = False,
    python: Path | None = None,
    **options,
) -> Run:
    """Run the command with these options. Unless it `may_stop` early, it has to converge.

    `python` is the interpreter of another version of piag.
    """
    program = [python, "-P"] if python else [sys.executable]
    arguments = ["fit", str(data), "--json", *flags({"out": os.devnull} | options)]
    unconfigured = {key: value for key, value in os.environ.items() if not key.startswith("PIAG_")}
    peaks: dict[int, int] = {}
    start = time.perf_counter()
    with subprocess.Popen(
        [*program, "-m", "piag", *arguments], stdout=subprocess.PIPE, env=unconfigured
    ) as process:
        while True:
            try:
                output, _ = process.communicate(timeout=_WATCH_SECONDS if watch_memory else None)
                break
            except subprocess.TimeoutExpired:
                peaks |= peak_bytes(process.pid)
    seconds = time.perf_counter() - start
    if process.returncode not in ((0, _STOPPED_EARLY) if may_stop else (0,)):
        raise BenchmarkError(f"`piag {' '.join(arguments)}` exited with {process.returncode}")
    return Run(json.loads(output), seconds, peaks.pop(process.pid, 0), tuple(peaks.values()))


def median_fit(data: Path, **options) -> Run:
    return median_run(lambda: fit(data, **options), lambda run: run.solve_seconds)
