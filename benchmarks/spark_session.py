"""A Spark session that caches a frame, and then fits it with MLlib or with piag, on request."""

import json
import os
import re
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.peers.replies import Replies
from benchmarks.peers.solvers import Spark

_REUSE = "spark.python.worker.reuse"


def python_peaks(pid: int) -> list[int]:
    """The largest resident size so far of each Python process below this one."""
    peaks = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in map(int, listing.read_text().split()):
            if "pyspark.daemon" in Path(f"/proc/{child}/cmdline").read_text():
                peaks.append(_bytes(child, "VmHWM"))
            peaks += python_peaks(child)
    return peaks


def _bytes(pid: int, field: str) -> int:
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


def main(problem: dict, data: str, columns: int, out: str) -> None:
    replies, peer = Replies(), Spark(problem["l1"], problem["l2"], problem["intercept"])
    os.environ["PYSPARK_PYTHON"] = sys.executable
    peer.start()
    peer.load(Path(data), False, columns)
    before = _bytes(os.getpid(), "VmRSS")
    import piag.spark

    estimators = {"piag": piag.spark.LogisticRegression, "mllib": peer.estimator}
    replies.send()
    for request in map(json.loads, sys.stdin):
        if request == "memory":
            client = _bytes(os.getpid(), "VmHWM") - before
            replies.send(client=client, worker=max(python_peaks(os.getpid())))
            continue
        peer.session.sparkContext._jsc.sc().conf().set(_REUSE, str(request.pop("reuse", False)))
        estimator = estimators[request.pop("solver")](**peer.parameters, **request)
        start = time.perf_counter()
        model = estimator.fit(peer.rows)
        seconds = time.perf_counter() - start
        np.save(out, model.coefficients.toArray())
        replies.send(
            seconds=seconds,
            intercept=model.intercept,
            history=model.summary.objectiveHistory,
            status=getattr(model, "status", None),
        )


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
