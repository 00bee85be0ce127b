"""A peer's process: it loads its data, and then fits once for each count on standard input."""

import json
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.peers.replies import Replies
from benchmarks.peers.solvers import PEERS


def main(name: str, problem: dict, data: str, dense: bool, columns: int, out: str) -> None:
    replies = Replies()
    peer = PEERS[name](problem["l1"], problem["l2"], problem["intercept"])
    peer.start()
    replies.send()
    peer.load(Path(data), dense, columns)
    replies.send()
    for line in sys.stdin:
        start = time.perf_counter()
        coef, intercept, history = peer.fit(int(line))
        seconds = time.perf_counter() - start
        np.save(out, coef)
        replies.send(seconds=seconds, intercept=float(intercept), history=history)


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
