"""A peer's process: it loads its data, and then fits once for each count on standard input."""

import json
import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np

from benchmarks.peers.solvers import PEERS


def main(name: str, problem: dict, data: str, dense: bool, columns: int, out: str) -> None:
    # The libraries print too, so the replies get a stream of their own.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    warnings.simplefilter("ignore")

    def reply(**message: object) -> None:
        print(json.dumps(message), file=replies, flush=True)

    peer = PEERS[name](**problem)
    peer.start()
    reply()
    peer.load(Path(data), dense, columns)
    reply()
    for line in sys.stdin:
        start = time.perf_counter()
        coef, intercept, history = peer.fit(int(line))
        seconds = time.perf_counter() - start
        np.save(out, coef)
        reply(seconds=seconds, intercept=float(intercept), history=history)


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
