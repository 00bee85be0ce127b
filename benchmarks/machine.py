"""The cores that every contestant gets, repeats, and the memory of processes. Linux only."""

import os
import platform
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

LONG_SECONDS = 30
"""A run this long is not repeated."""


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Confine this thread, and the threads and processes that it starts."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def description() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}, "
        f"{memory:.0f} GiB, Python {platform.python_version()}"
    )


def median_run(run: Callable[[], T], seconds: Callable[[T], float], first: T | None = None) -> T:
    """The median of five short runs, or of three longer ones."""
    runs = [run() if first is None else first]
    count = 5 if seconds(runs[0]) < 1 else 3 if seconds(runs[0]) < LONG_SECONDS else 1
    runs += [run() for _ in range(count - 1)]
    return sorted(runs, key=seconds)[count // 2]


def peak_bytes(pid: int) -> dict[int, int]:
    """The largest resident size so far of a process and of each of its children."""
    peaks = {}
    with suppress(OSError):  # They may end at any moment.
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        for member in [pid, *map(int, children)]:
            if found := re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{member}/status").read_text()):
                peaks[member] = 1024 * int(found[1])
    return peaks
