"""Small seeded data sets, as arrays and as files."""

import numpy as np
import pandas as pd

ROWS = 300
TWIN_GAP = 1e-6
"""Near enough that the gradient is small long before the optimum, yet far within float64."""

_random = np.random.default_rng(0)
X = _random.normal(size=(ROWS, 5)) * [1, 2, 0.5, 1, 3] + [0, 1, 0, -2, 0]
_score = X @ [1, -0.5, 2, 0, 0]
LABELS = {
    "binary": np.where(_score + _random.logistic(size=ROWS) > 0, 1, -1),
    "classes": np.array(["low", "mid", "top"])[
        np.digitize(_score + _random.normal(size=ROWS), [-1, 1])
    ],
    # Heavy tails, so that huber's delta matters.
    "numbers": _score + _random.standard_t(2, size=ROWS),
    "counts": _random.poisson(np.exp(_score / 3)),
}
TWINS = np.c_[X[:, 0], X[:, 0] + TWIN_GAP * X[:, 2]]
"""They span the same plane as columns 0 and 2 of X, on both of which the labels depend."""


def write_samples(folder):
    columns = pd.DataFrame(X, columns=list("abcde"))
    for name, labels in LABELS.items():
        columns.assign(y=labels).to_csv(folder / f"{name}.csv", index=False)
    twins = pd.DataFrame(TWINS, columns=["first", "second"])
    twins.assign(y=LABELS["numbers"]).to_csv(folder / "twins.csv", index=False)
    row = np.arange(ROWS)
    table = columns.assign(
        a=columns["a"].mask(row % 17 == 0),
        colour=np.array(["red", "grün", "blue"])[np.digitize(X[:, 2], [-0.2, 0.2])],
        weight=1 + row % 3,
        offset=row % 5 / 10,
        y=np.where(LABELS["binary"] > 0, "yes", "no"),
    )
    table.to_csv(folder / "table.csv", index=False)
    lines = (
        " ".join([str(label), *(f"{j}:{value}" for j, value in enumerate(values, 1) if value > 0)])
        for label, values in zip(LABELS["binary"], X, strict=True)
    )
    (folder / "binary.svm").write_text("\n".join(lines) + "\n")
    return folder
