"""How `piag fit` shares its data and this machine's CPUs among workers."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path, PurePath

from piag.launcher.local import LocalWorker
from piag_core import limits
from piag_core.cpus import available_cpus
from piag_core.errors import InputError
from piag_core.options import option
from worker_service.options import Pace, Straggling

_BYTES_A_WORKER = 64 * 2**20
"""With less, one more process costs more time to start than it saves."""
_MAX_FILE_WORKERS = 32
"""A folder of many small files must not become as many processes."""
_NAME_CHARACTERS = 48


@dataclass(frozen=True)
class WorkerOptions(Straggling):
    workers: int | None = option(
        None, "Worker processes. Default: one a file, or by one file's size.", metavar="N"
    )
    threads: int | None = option(
        None, "Threads in each. Default: its share of the CPUs.", metavar="N"
    )
    delay: tuple[float, ...] = option(
        (), "Hold replies back this long: one value, or one a worker.", metavar="SECONDS,..."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.workers is not None and not 1 <= self.workers <= limits.MAX_SHARDS:
            raise InputError(f"--workers must be from 1 to {limits.MAX_SHARDS}; got {self.workers}")

    @property
    def is_slowed(self) -> bool:
        return any(self.delay) or self.straggle_fraction > 0


def lay_out(paths: Sequence[str], problem: str | None, options: WorkerOptions) -> list[LocalWorker]:
    """Each file is a shard. Fewer workers take several files; more take a part of each."""
    cpus = available_cpus()
    count = options.workers or _default_count(paths, len(options.delay), cpus)
    if len(options.delay) not in (0, 1, count):
        raise InputError(
            f"--delay has {len(options.delay)} values for {count} workers; give one, or one each"
        )
    delays = options.delay if len(options.delay) == count else (options.delay or (0.0,)) * count
    straggling = {key: value for key, value in asdict(options).items() if "straggle" in key}
    threads = max(1, cpus // count) if options.threads is None else options.threads
    workers = []
    for index, name in enumerate(_names(paths, count)):
        whole_files = count <= len(paths)
        data = tuple(paths[index::count] if whole_files else paths)
        part = (0, 1) if whole_files else (index, count)
        pace = Pace(delay=delays[index], **straggling)
        workers.append(LocalWorker(name, data, part, problem, threads, pace))
    workers[0].source()  # Refuses bad options before any process starts.
    return workers


def _default_count(paths: Sequence[str], delays: int, cpus: int) -> int:
    if len(paths) > 1:
        return min(len(paths), max(cpus, _MAX_FILE_WORKERS))
    if delays > 1:
        return delays
    if paths and Path(paths[0]).is_file():
        return max(1, min(cpus, math.floor(Path(paths[0]).stat().st_size / _BYTES_A_WORKER)))
    return 1


def _names(paths: Sequence[str], count: int) -> list[str]:
    """The files' own names where they are shards and can be told apart, else part-0, part-1, ..."""
    if len(paths) == count:
        # A URL's query may hold a secret.
        stems = (PurePath(path.partition("?")[0]).name.partition(".")[0] for path in paths)
        names = [re.sub(r"\W+", "-", stem).strip("-")[:_NAME_CHARACTERS] for stem in stems]
        if count > 1 and all(names) and len(set(names)) == count:
            return names
    return [f"part-{index:0{len(str(count - 1))}}" for index in range(count)]
