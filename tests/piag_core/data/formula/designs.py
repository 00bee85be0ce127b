"""Tables, random formulas, and the matrix that a job's shards make of the two."""

import numpy as np
import pandas as pd

from piag_core.data.options import ReadOptions
from piag_core.data.sources import read_rows
from tests.piag_core.data.loading import pool

CATEGORIES = ["a", "b", "c", "C(k)"]
NUMBERS = ["x", "z", "log(e)", "I(x**2)", "sqrt(e + 1)"]


def table(count=240, seed=0):
    """Sorted by `a`, so that consecutive shards each lack some of its levels."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "y": rng.normal(size=count),
            "a": np.sort(rng.choice(["p", "q", "r"], count)),
            "b": rng.choice(["no", "yes"], count),
            "c": rng.choice(["east", "north", "west"], count),
            "k": rng.choice([2, 10, 33], count),
            "x": rng.normal(size=count),
            "z": rng.normal(size=count),
            "e": rng.uniform(0.5, 3, count),
        }
    )
    return frame.round(5)


def random_formula(rng, variables, depth=3):
    def terms(depth):
        if depth == 0 or rng.random() < 0.15:
            return str(rng.choice(variables))
        left, right = terms(depth - 1), terms(depth - 1)
        form = rng.choice(
            ["{} + {}", "({} + {})", "{}:{}", "{}*{}", "({})/{}", "({} + {})^2", "{} %in% {}"],
            p=[0.25, 0.15, 0.25, 0.15, 0.08, 0.07, 0.05],
        )
        return form.format(left, right)

    removed = f" - {terms(1)}" if rng.random() < 0.3 else ""
    return f"y ~ {terms(depth)}{removed}{rng.choice(['', '', ' - 1', ' + 0'])}"


def split(frame, folder, rng, shards):
    """Uneven consecutive shards, each with its columns in an order of its own."""
    cuts = [0, *np.sort(rng.integers(len(frame), size=shards - 1)), len(frame)]
    paths = []
    for number in range(shards):
        rows = frame.iloc[cuts[number] : cuts[number + 1]][rng.permutation(frame.columns)]
        paths.append(folder / f"site{number}.{rng.choice(['csv', 'parquet'])}")
        getattr(rows, f"to_{paths[-1].suffix[1:]}")(paths[-1], index=False)
    return paths


def design(paths, formula, target="real", **options):
    options = ReadOptions(formula=formula, **options)
    return pool([read_rows([path], options) for path in paths], target, options)


def as_frame(loaded):
    return pd.DataFrame(loaded.features, columns=loaded.schema.feature_names())
