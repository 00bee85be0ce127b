"""How many processors this process may really use."""

import os
from pathlib import Path


def available_cpus() -> int:
    """The processors that the affinity mask allows, or fewer under a container's CPU limit."""
    if hasattr(os, "sched_getaffinity"):
        allowed = len(os.sched_getaffinity(0))
    else:
        allowed = os.cpu_count() or 1
    # Rounded down: a thread past the quota gets all the others throttled with it.
    return max(1, int(min([allowed, *cgroup_limits()])))


def cgroup_limits(
    mount: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")
) -> list[float]:
    """The quotas, in processors, of this process's control groups and of all groups above them."""
    limits = []
    for line in _read(membership).splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers:
            root, files = mount, ["cpu.max"]
        elif "cpu" in controllers.split(","):
            root, files = mount / "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            words = [word for file in files for word in _read(root / folder / file).split()]
            # No limit is written "max" in version 2 and "-1" in version 1.
            if len(words) == 2 and all(word.isdigit() for word in words):
                limits.append(int(words[0]) / int(words[1]))
    return limits


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
