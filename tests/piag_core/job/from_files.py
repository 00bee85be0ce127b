"""Fits to files, with the shards that workers would open."""

import numpy as np

from piag.threads import fit_on_threads
from piag_core.data.options import ReadOptions
from piag_core.job.linear import LinearJob
from tests.piag_core.job.fitting import spec_of
from worker_service.options import ShardSource
from worker_service.shards import open_shard


def rows(count, seed=0, width=3):
    """Features, and the label last."""
    return np.random.default_rng(seed).normal(size=(count, width + 1)).round(4)


def write(path, table):
    """In the format of the suffix. Columns are x1, x2, ... and y."""
    names = [*(f"x{at}" for at in range(1, table.shape[1])), "y"]
    if path.suffix == ".npy":
        np.save(path, table)
    elif path.suffix == ".npz":
        from scipy import sparse

        sparse.save_npz(path, sparse.csr_array(table[:, :-1]))
        with np.load(path) as stored:
            arrays = dict(stored)
        np.savez(path, y=table[:, -1], **arrays)
    elif path.suffix == ".parquet":
        import pandas as pd

        pd.DataFrame(table, columns=names).to_parquet(path)
    elif ".csv" in path.suffixes:
        np.savetxt(path, table, "%.17g", ",", header=",".join(names), comments="")
    else:
        lines = [
            " ".join([repr(y), *(f"{at}:{value!r}" for at, value in enumerate(x, 1) if value)])
            for *x, y in table.tolist()
        ]
        np.savetxt(path, lines, "%s")
    return path


def shard(*paths, part=(0, 1)):
    return open_shard(ShardSource(tuple(map(str, paths)), part, threads=1))


def fit_shards(*shards, reading=None, **options):
    spec = spec_of(
        reading=ReadOptions(**reading or {}), **{"loss": "squared", "l2": 0.1, **options}
    )
    return fit_on_threads(LinearJob(spec), {f"s{at}": each for at, each in enumerate(shards)})
