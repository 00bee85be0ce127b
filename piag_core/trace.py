"""The trace of a run: a CSV file with a row for each gradient used, and one for each audit."""

import csv
import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from os import SEEK_END, PathLike
from pathlib import Path
from typing import Self

import numpy as np

from piag_core.arrays import Vector
from piag_core.errors import InputError
from piag_core.optim.events import AuditEvent, Observer, StepEvent

COLUMNS = ("step", "time", "shard", "delay", "objective", "gap", "passes", "stage")
_HEADER = ",".join(COLUMNS).encode()
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_TAIL_BYTES = 4096

logger = logging.getLogger(__name__)


class TraceWriter(Observer):
    """Writes a trace as the job runs, so that one that is killed leaves its trace too.

    A job that resumes from a checkpoint adds to the trace that it finds; any other replaces it.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        shard_names: Sequence[str],
        clock: Callable[[], float] | None = None,
    ) -> None:
        """Without a `clock`, time is real, and counts from the first row."""
        self._path, self._names, self._clock = Path(path), shard_names, clock
        self._started = False
        self._origin = 0.0

    def __enter__(self) -> Self:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            require_replaceable(self._path)
            self._file = self._path.open("a", encoding="utf-8", newline="")
        except OSError as error:
            raise InputError(f"cannot write the trace {self._path}: {error.strerror}") from error
        self._rows = csv.writer(self._file, lineterminator="\n")
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            self._file.close()
        except OSError as error:
            self._give_up(error)

    def on_step(self, event: StepEvent) -> None:
        rows = (
            (not_a_formula(self._names[shard]), delay, None, None, round(event.passes, 6), None)
            for shard, delay in event.delays.items()
        )
        self._write(event.step, rows, resumed=event.step > 1, flush=False)

    def on_audit(self, event: AuditEvent) -> None:
        row = (None, None, event.objective, event.gap, round(event.passes, 6), event.stage)
        self._write(event.step, [row], resumed=event.step > 1, flush=True)

    def _write(
        self, step: int, rows: Iterable[tuple[object, ...]], resumed: bool, flush: bool
    ) -> None:
        if self._file.closed:
            return
        try:
            if not self._started:
                self._start(resumed)
            now = f"{(self._clock or time.monotonic)() - self._origin:.9f}"
            self._rows.writerows((step, now, *row) for row in rows)
            if flush:
                self._file.flush()
        except OSError as error:
            self._give_up(error)

    def _start(self, resumed: bool) -> None:
        self._started, kept, elapsed = True, 0, 0.0
        if self._path.is_file():
            kept, elapsed = _last_whole_row(self._path) if resumed else (0, 0.0)
            self._file.truncate(kept)
        if not kept:
            self._rows.writerow(COLUMNS)
        self._origin = (0.0 if self._clock else time.monotonic()) - elapsed

    def _give_up(self, error: OSError) -> None:
        # The job is worth more than its trace.
        logger.warning("the trace %s ends here: %s", self._path, error.strerror)
        with suppress(OSError):
            self._file.close()


@dataclass(frozen=True, eq=False)
class Replies:
    """The gradients of one shard that steps used."""

    step: Vector
    time: Vector
    delay: Vector


@dataclass(frozen=True, eq=False)
class Audits:
    """The best audited figures over time. A gap that was not known is NaN."""

    step: Vector
    time: Vector
    objective: Vector
    gap: Vector
    stage: Vector


@dataclass(frozen=True, eq=False)
class Trace:
    """A trace in memory, with the replies by shard name."""

    replies: dict[str, Replies]
    audits: Audits


def is_trace(path: Path) -> bool:
    """Whether a file starts as a trace does."""
    with path.open("rb") as file:
        return file.read(len(_HEADER)) == _HEADER


def require_replaceable(path: Path) -> None:
    """A trace takes the place of no other kind of file."""
    try:
        if path.is_file() and path.stat().st_size and not is_trace(path):
            raise InputError(f"{path} exists and is not a trace; choose another name")
    except OSError as error:
        raise InputError(f"cannot write the trace {path}: {error.strerror}") from error


def read_trace(path: str | PathLike[str]) -> Trace:
    """Read a trace. A last line that is cut off, as a running job leaves it, is ignored."""
    replies: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    audits: list[tuple[float, ...]] = []
    try:
        if not is_trace(Path(path)):
            raise InputError(f"{path} is not a trace: it does not start with {_HEADER.decode()}")
        with Path(path).open(encoding="utf-8", errors="replace", newline="") as file:
            file.readline()
            rows = csv.reader(line for line in file if line.endswith("\n") and line.strip())
            try:
                for step, when, shard, delay, objective, gap, _, stage, *_ in rows:
                    if shard:
                        replies[shard.removeprefix("'")].append(_numbers(step, when, delay))
                    else:
                        known_gap = float(gap) if gap else math.nan
                        audits.append((*_numbers(step, when, objective), known_gap, int(stage)))
            except (ValueError, csv.Error) as error:
                raise InputError(f"{path}, line {rows.line_num + 1}: {error}") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    return Trace(
        {name: Replies(*np.array(own).T) for name, own in sorted(replies.items())},
        Audits(*np.array(audits).reshape(-1, 5).T),
    )


def _numbers(*cells: str) -> tuple[float, ...]:
    numbers = tuple(map(float, cells))
    if not all(map(math.isfinite, numbers)):
        raise ValueError("a number is not finite")
    return numbers


def not_a_formula(name: str) -> str:
    """Keep a spreadsheet from taking a name for a formula."""
    return f"'{name}" if name.startswith(_FORMULA_STARTS) else name


def _last_whole_row(path: Path) -> tuple[int, float]:
    """Where the last whole row ends, and its time; zeros if there is none."""
    with path.open("rb") as file:
        size = file.seek(0, SEEK_END)
        file.seek(max(size - _TAIL_BYTES, 0))
        *lines, cut_off = file.read().split(b"\n")
    try:
        return size - len(cut_off), float(lines[-1].split(b",")[1])
    except (IndexError, ValueError):
        return 0, 0.0
