"""An entrant's process: it loads its data, and then prepares or fits for each line of input."""

import json
import sys
from pathlib import Path

import numpy as np

from benchmarks.entrants import ENTRANTS
from benchmarks.entrants.base import Task
from benchmarks.peers.arrays import read
from benchmarks.peers.replies import Replies


def main(name: str, task: dict, data: str, answer: str) -> None:
    replies = Replies()
    entrant = ENTRANTS[name](Task(**task), *read(Path(data)))
    for request in map(json.loads, sys.stdin):
        if "prepare" in request:
            entrant.prepare(**request["prepare"])
            replies.send()
            continue
        seconds, fitted = entrant.timed_fit(request["fit"])
        replies.send(seconds=seconds)
        coefs, intercepts = entrant.answer(fitted)
        np.savez(answer, coefs=np.array(coefs, float), intercepts=np.array(intercepts, float))
        replies.send(account=entrant.account(fitted))


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
