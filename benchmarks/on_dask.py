"""A Dask client with a dense table cached on its workers. It fits once for each request."""

import json
import os
import re
import sys
import time
from functools import partial
from operator import getitem
from pathlib import Path

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster, wait

from benchmarks.everyday.draws import tall_block
from benchmarks.peers.replies import Replies

_BLOCK_ROWS = 250_000
"""With 50 columns that is 100 MB, about the size that Dask itself chooses."""


def main(rows: int, columns: int, workers: int) -> None:
    replies = Replies()
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=workers, threads_per_worker=1, **loopback) as cluster:
        client = Client(cluster)
        X, y = _cached(client, rows, columns)
        pids = client.run(os.getpid)
        holders = client.who_has(client.futures_of(X) + client.futures_of(y))
        sizes = client.nbytes(list(holders), summary=False)
        held = [sum(sizes[key] for key in holders if worker in holders[key]) for worker in pids]
        replies.send(held=held)
        for line in sys.stdin:
            replies.send(**_measured(X, y, [os.getpid(), *pids.values()], **json.loads(line)))


def _cached(client: Client, rows: int, columns: int):
    """Each worker draws its share of the blocks, so that every contestant has the same layout."""
    workers, X, y = sorted(client.nthreads()), {}, {}
    count = len(workers) * -(-rows // (len(workers) * _BLOCK_ROWS))
    lengths = tuple(rows * (seed + 1) // count - rows * seed // count for seed in range(count))
    for seed, length in enumerate(lengths):
        there = partial(client.submit, workers=[workers[seed % len(workers)]])
        block = there(tall_block, seed, length, columns)
        X["X", seed, 0] = there(getitem, block, 0, key=("X", seed, 0))
        y["y", seed] = there(getitem, block, 1, key=("y", seed))
    wait([*X.values(), *y.values()])
    return da.Array(X, "X", (lengths, (columns,)), float), da.Array(y, "y", (lengths,), float)


def _measured(X, y, pids: list[int], solver: str, iterations: int = 0) -> dict:
    l2 = 1 / len(y)
    model = _model(solver, l2, iterations)
    data = da.compute(X, y) if solver == "threads" else (X, y)
    for pid in pids:
        Path(f"/proc/{pid}/clear_refs").write_text("5")  # Sets the peak to the present size.
    before = [_bytes(pid, "VmRSS") for pid in pids]
    start = time.perf_counter()
    coef = np.ravel(model.fit(*data).coef_)
    seconds = time.perf_counter() - start
    growth = [_bytes(pid, "VmHWM") - size for pid, size in zip(pids, before, strict=True)]
    loss = da.logaddexp(0, (1 - 2 * y) * (X @ coef)).mean().compute()
    return {
        "seconds": seconds,
        "objective": loss + l2 / 2 * coef @ coef,
        "growth": growth,
        "status": getattr(model, "status_", None),
    }


def _model(solver: str, l2: float, iterations: int):
    """There is no intercept, since dask-ml would penalise it."""
    if solver in ("piag", "threads", "optimum"):
        import piag

        tol = {"tol": 1e-10} if solver == "optimum" else {}
        return piag.LogisticRegression(l2=l2, fit_intercept=False, **tol)

    from dask_ml.linear_model import LogisticRegression

    # The columns need no scaling, so it is spared that pass. Only the iterations stop it.
    options = {"normalize": False} | ({"abstol": 0, "reltol": 0} if solver == "admm" else {})
    return LogisticRegression(
        C=1.0,
        fit_intercept=False,
        solver=solver,
        max_iter=iterations - (solver == "newton"),  # It takes one step more than it is told.
        tol=0,
        solver_kwargs=options,
    )


def _bytes(pid: int, field: str) -> int:
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
