import os
import subprocess
import sys

import pytest

FIT_EVERY_KIND_OF_FILE = """
import itertools, sys
from pathlib import Path
import numpy as np
from piag_core.data.options import ReadOptions
from piag_core.data.settle import settle
from piag_core.data.sources import read_rows
from piag_core.optim.exchange import Request
from piag_core.losses import LOSSES
from piag_core.shard import Plan
from worker_service.compute.linear_shard import LinearShard

rows = {
    "dense": [range(1, 4)] * 2,
    "short": [[index] for index in range(1, 101)],
    "long": [range(1, 50), range(50, 100)],
    "far": [[1], [900_000]],
    "wide": [range(1, 40_000), range(40_000, 80_000)],
}
for name, float32, loss in itertools.product(rows, (False, True), LOSSES):
    path = Path(sys.argv[1], name + ".svm")
    lines = (f"{n % 2 + 1} " + " ".join(f"{i}:1" for i in row) for n, row in enumerate(rows[name]))
    path.write_text("\\n".join(lines))
    reading, target = ReadOptions(float32=float32), LOSSES[loss].target
    shard = LinearShard(lambda options: read_rows([str(path)], options))
    schema = settle({name: shard.describe(reading, target)}, target, reading)
    plan = Plan(schema, loss, intercept=True, normalize_rows=True, wants_lipschitz=True)
    profile = shard.prepare(plan)
    point = np.zeros(plan.dimension(len(profile.columns)))
    for order in (2, 1000):
        shard.evaluate(Request(0, 0, point, True, block=np.arange(min(len(point), order))))
"""


@pytest.mark.soak
def test_no_file_needs_a_kernel_that_the_warm_up_leaves_out(tmp_path):
    cache = tmp_path / "cache"

    def kernels_after(*arguments):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        subprocess.run([sys.executable, *arguments], env=environment, check=True)
        return {path: path.stat().st_mtime_ns for path in cache.rglob("*.*") if path.is_file()}

    warmed = kernels_after("-m", "worker_service.compute.warm_up")

    assert warmed
    assert kernels_after("-c", FIT_EVERY_KIND_OF_FILE, tmp_path) == warmed
