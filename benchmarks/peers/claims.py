"""glum's process for the motor claims: one fit for each request on standard input."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from glum import GeneralizedLinearRegressor

from benchmarks.peers.arrays import by_column, read
from benchmarks.peers.replies import Replies

_NEVER = 1e-14


def main(data: str, family: str) -> None:
    replies = Replies()
    rows, labels = read(Path(data))
    with np.load(data) as file:
        weights, numbers, codes = file["weights"], file["numbers"], file["codes"]
    # Categories that come as such have kernels of their own.
    categories = pd.DataFrame(codes).add_prefix("c").astype("category")
    frame = pd.DataFrame(numbers).add_prefix("n").join(categories)
    layouts = {"categories": frame, "sparse": by_column(rows)}
    replies.send()
    for line in sys.stdin:
        layout, l1, l2, iterations = json.loads(line)
        model = GeneralizedLinearRegressor(
            family=family,
            link="log",
            alpha=l1 + l2,
            l1_ratio=l1 and l1 / (l1 + l2),
            drop_first=layout == "categories",
            max_iter=iterations,
            gradient_tol=_NEVER,
        )
        start = time.perf_counter()
        model.fit(layouts[layout], labels, sample_weight=weights)
        seconds = time.perf_counter() - start
        replies.send(seconds=seconds, coef=model.coef_.tolist(), intercept=float(model.intercept_))


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
