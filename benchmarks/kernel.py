"""The gradient kernels against SciPy, BLAS and one read of the data, on generated rows.

    python -m benchmarks.kernel [LIBSVM_FILE]

A file takes the place of the generated sparse rows; its rows are resampled to the same number of
entries. The baselines are the two products alone, with no loss. The kernel computes the logistic
loss too.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmarks.generators import text_like
from piag_core.data.dataset import Dataset, SparseRows
from piag_core.data.schema import Schema
from piag_core.optim.exchange import Request
from piag_core.shard import Plan
from worker_service.compute.prepared import PreparedRows

TARGET_SPEED_UP = 1.5
TARGET_THREAD_SPEED_UP = 1.7
SPARSE_ENTRIES = 15_000_000
TEXT_SHAPE = SPARSE_ENTRIES // 90, 47_236
DENSE_SHAPE = 40_000, 2_000


@dataclass(frozen=True)
class KernelFigures:
    """The best time, in seconds, that each took."""

    kernel: float
    two_threads: float
    baseline: float
    one_read: float

    @property
    def speed_up(self) -> float:
        """Over the baseline, both on one thread."""
        return self.baseline / self.kernel

    @property
    def reads(self) -> float:
        """How many reads of the data take as long as a gradient."""
        return self.kernel / self.one_read

    @property
    def thread_speed_up(self) -> float:
        return self.kernel / self.two_threads

    @property
    def meets_targets(self) -> bool:
        return self.speed_up >= TARGET_SPEED_UP and self.thread_speed_up >= TARGET_THREAD_SPEED_UP


def measure(path: str | None = None, repeats: int = 15) -> dict[str, KernelFigures]:
    """The figures for sparse rows and for dense ones."""
    random = np.random.default_rng(0)
    rows = text_like(random, *TEXT_SHAPE) if path is None else _resampled(path, random)
    with threadpool_limits(1):
        return {
            "sparse": _race(rows, random, repeats),
            "dense": _race(random.standard_normal(DENSE_SHAPE), random, repeats),
        }


def _resampled(path: str, random: np.random.Generator) -> Any:
    from sklearn.datasets import load_svmlight_file

    rows = sparse.csr_array(load_svmlight_file(path)[0])
    return rows[random.integers(rows.shape[0], size=SPARSE_ENTRIES * rows.shape[0] // rows.nnz)]


def _race(matrix: Any, random: np.random.Generator, repeats: int) -> KernelFigures:
    arrays = [matrix]
    if sparse.issparse(matrix):
        # SciPy is fastest with 32-bit indices.
        arrays = [matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)]
        matrix = sparse.csr_array(tuple(arrays), matrix.shape)
    targets = random.choice([-1.0, 1.0], matrix.shape[0])
    point, transposed = random.normal(scale=0.01, size=matrix.shape[1]), matrix.T
    contenders = [
        _gradient(matrix, targets, point, threads=1),
        _gradient(matrix, targets, point, threads=2),
        lambda: (matrix @ point, transposed @ targets),
        lambda: [array.max() for array in arrays],
    ]
    # Taking turns exposes all of them to the same disturbances.
    times = [[_seconds(contender) for contender in contenders] for _ in range(repeats)]
    return KernelFigures(*np.min(times, axis=0).tolist())


def _gradient(matrix: Any, targets: Any, point: Any, threads: int) -> Callable[[], object]:
    features = matrix
    if sparse.issparse(matrix):
        features = SparseRows(matrix.indptr, matrix.indices.copy(), matrix.data, matrix.shape[1])
    plan = Plan(Schema("indexed", "binary", matrix.shape[1], classes=(-1.0, 1.0)))
    rows = PreparedRows(Dataset(features, targets), plan, threads)
    request = Request(0, 0, point[rows.profile.columns])

    expected = matrix.T @ (-targets / (1 + np.exp(targets * (matrix @ point))))
    error = rows.evaluate(request).gradient - expected[rows.profile.columns]
    if not np.linalg.norm(error) <= 1e-10 * np.linalg.norm(expected):
        raise AssertionError("the kernel's gradient is not the baseline's")
    return lambda: rows.evaluate(request)


def _seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def main() -> int:
    """Print the figures. The exit code is 1 if a target is missed."""
    results = measure(*sys.argv[1:2])
    for name, figures in results.items():
        print(
            f"{name:6} {figures.kernel * 1e3:6.1f} ms, {figures.speed_up:.2f}x the baseline, "
            f"{figures.reads:.2f} reads of the data, {figures.thread_speed_up:.2f}x on two threads"
        )
    return 0 if all(figures.meets_targets for figures in results.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
