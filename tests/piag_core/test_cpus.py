import os

import pytest

from piag_core import cpus

VERSION_1 = "4:memory:/job\n3:cpu,cpuacct:/job\n"


@pytest.mark.parametrize(
    ("membership", "files", "limits"),
    [
        ("0::/\n", {"cpu.max": "150000 100000\n"}, [1.5]),
        ("0::/\n", {"cpu.max": "max 100000\n"}, []),
        ("0::/pod/app\n", {"pod/app/cpu.max": "max 100000", "pod/cpu.max": "2000 1000"}, [2]),
        (VERSION_1, {"cpu/cpu.cfs_quota_us": "3000\n", "cpu/cpu.cfs_period_us": "1000\n"}, [3]),
        (VERSION_1, {"cpu/job/cpu.cfs_quota_us": "-1", "cpu/job/cpu.cfs_period_us": "1000"}, []),
        (None, {}, []),
    ],
)
def test_quotas_are_read_from_both_versions_of_cgroups(tmp_path, membership, files, limits):
    for name, text in {**files, "membership": membership}.items():
        if text is not None:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    assert cpus.cgroup_limits(tmp_path, tmp_path / "membership") == limits


@pytest.mark.parametrize(("limits", "count"), [([], 8), ([0.5], 1), ([6, 2.5], 2), ([64], 8)])
def test_the_count_is_the_tightest_of_affinity_and_quotas(monkeypatch, limits, count):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    monkeypatch.setattr(cpus, "cgroup_limits", lambda: limits)

    assert cpus.available_cpus() == count
