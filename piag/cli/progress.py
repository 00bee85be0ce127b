"""A running job for people: a live display on a terminal, and otherwise a log line now and then."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from master_service.status import JobStatus, ShardStatus
from piag.cli.logs import printable

_FRAME_SECONDS = 0.2
_LOG_SECONDS = 10
LIVE_SHARDS = 8

log = logging.getLogger(__name__)


def figures(status: JobStatus) -> str:
    parts = [f"step {status.steps:,}", f"{status.passes:,.1f} passes"]
    if status.stages > 1:
        parts.insert(0, f"fit {status.stage + 1} of {status.stages}")
    if status.objective is not None:
        parts.append(f"objective {status.objective:.10g}")
    if status.gap is not None:
        parts.append(f"gap {status.gap:.1e} (tol {status.tol:g})")
    if status.nonzeros is not None:
        parts.append(f"{status.nonzeros:,} non-zero")
    return ", ".join(parts)


def status_lines(status: JobStatus, most_shards: int | None = None) -> list[str]:
    lines = [
        f"{status.state}: {status.message}",
        figures(status),
        ", ".join(filter(None, _surroundings(status))),
    ]
    # Whoever needs attention comes first, in case the list is cut.
    shards = sorted(status.shards, key=lambda shard: shard.state != "missing")[:most_shards]
    if shards:
        width = max(len("shard"), *(len(shard.name) for shard in shards))
        heading = f"{'state':8} {'rows':>11} {'reports':>9} {'delay, steps':>14} {'silent':>8}"
        heading += f" {'compute':>9} {'round trip':>10} {'sent':>8} {'received':>8}"
        lines += ["", f"{'shard':{width}}  {heading}"]
        lines += [f"{shard.name:{width}}  {_cells(shard)}" for shard in shards]
    if hidden := len(status.shards) - len(shards):
        lines.append(f"and {hidden} more")
    return [printable(line) for line in lines]


@contextmanager
def showing_progress(status: Callable[[], JobStatus], *, is_remote: bool = False) -> Iterator[None]:
    """`is_remote` says that the master's own log, which tells what it waits for, is elsewhere."""
    done = threading.Event()
    show = _draw if sys.stderr.isatty() else partial(_log, is_remote)
    thread = threading.Thread(target=show, args=(status, done), name="progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _cells(shard: ShardStatus) -> str:
    delay = f"{shard.delay_mean:.1f} ± {shard.delay_deviation:.1f}"
    return (
        f"{shard.state:8} {shard.rows:11,} {shard.reports:9,} {delay:>14} "
        f"{shard.silent_seconds:6.1f} s {_duration(shard.compute_seconds):>9} "
        f"{_duration(shard.round_trip_seconds):>10} {_size(shard.bytes_sent):>8} "
        f"{_size(shard.bytes_received):>8}"
    )


def _surroundings(status: JobStatus) -> Iterator[str]:
    yield f"{status.workers_connected} of {status.workers_expected} workers connected"
    yield status.job_id and f"job {status.job_id}"
    yield f"{status.jobs_queued} in the queue" if status.jobs_queued else ""


def _duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{seconds * 1000:.1f} ms"


def _size(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"


def _log(is_remote: bool, status: Callable[[], JobStatus], done: threading.Event) -> None:
    while not done.wait(_LOG_SECONDS):
        now = status()
        if now.state == "running":
            log.info("%s", figures(now))
        elif is_remote:
            log.warning("%s: %s", now.state, now.message)


def _draw(status: Callable[[], JobStatus], done: threading.Event) -> None:
    if done.wait(_FRAME_SECONDS):
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    console = Console(stderr=True)
    with Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False) as live:
        while not done.is_set():
            text = "\n".join(status_lines(status(), LIVE_SHARDS))
            live.update(Text(text, no_wrap=True, overflow="ellipsis"), refresh=True)
            done.wait(_FRAME_SECONDS)
