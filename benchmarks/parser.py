"""The LIBSVM reader against scikit-learn's on one core, and the loader's peak memory.

    python benchmarks/parser.py [FILE ...]              speed; by default on generated files
    python benchmarks/parser.py --memory [FILE ...]     peak memory, in a fresh process a file

Our time covers all that a worker does before its first gradient's data is ready: reading,
describing with the fingerprint, and encoding. The exit status is 1 if a target is missed.
"""

import argparse
import multiprocessing
import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from piag_core.data.dataset import SparseRows
from piag_core.data.options import ReadOptions
from piag_core.data.settle import settle
from piag_core.data.sources import read_rows

SPEED_TARGET = 10
MEMORY_FACTOR, MEMORY_ALLOWANCE = 1.5, 300e6
REPEATS = 5
DISTINCT_ROWS = 2000

SHAPES = {
    # The paper's rows, columns and entries a row, and how the values are written.
    "rcv1": (804_414, 47_236, 75, lambda rng, n: [f"{x:.7g}" for x in rng.random(n) / 4]),
    "url": (
        2_396_130,
        3_231_961,
        115,
        lambda rng, n: np.where(rng.random(n) < 0.9, "1", "0.124138"),
    ),
    "epsilon": (500_000, 2000, 2000, lambda rng, n: [f"{x:.6g}" for x in rng.normal(0, 0.02, n)]),
    "17-digits": (100_000, 1000, 100, lambda rng, n: map(repr, rng.normal(size=n).tolist())),
}


def generate(folder, name, max_entries):
    """Seeded rows of a known shape. They repeat, since formatting is slower than parsing."""
    n_rows, n_columns, per_row, spell = SHAPES[name]
    n_rows = min(n_rows, max_entries // per_row)
    rng = np.random.default_rng(0)
    lines = []
    for _ in range(min(n_rows, DISTINCT_ROWS)):
        indices = np.sort(rng.choice(n_columns, per_row, replace=False)) + 1
        pairs = (
            f"{index}:{value}" for index, value in zip(indices, spell(rng, per_row), strict=True)
        )
        lines.append(f"{rng.choice(['-1', '+1'])} {' '.join(pairs)}\n")
    path = Path(folder) / f"generated-{name}.svm"
    with path.open("w") as file:
        file.writelines(lines[row % len(lines)] for row in range(n_rows))
    return path


def load(path, float32=False, target="real"):
    options = ReadOptions(float32=float32)
    rows = read_rows([path], options)
    return rows.encode(settle({"all": rows.describe(target)}, target, options))


def seconds(function, path):
    start = time.process_time()
    function(str(path))
    return time.process_time() - start


def compare_speed(path):
    from sklearn.datasets import load_svmlight_file

    times = [(seconds(load, path), seconds(load_svmlight_file, path)) for _ in range(REPEATS)]
    ours, theirs = np.min(times, axis=0)
    megabytes = path.stat().st_size / 1e6
    print(
        f"{path.name:28} {megabytes:7.0f} MB   piag {megabytes / ours:5.0f} MB/s   "
        f"scikit-learn {megabytes / theirs:4.0f} MB/s   {theirs / ours:5.1f}x"
    )
    return theirs / ours >= SPEED_TARGET


def peak_and_arrays(path, float32):
    dataset = load(path, float32)
    rows = dataset.features
    arrays = [rows.indptr, rows.indices, rows.values] if isinstance(rows, SparseRows) else [rows]
    peak = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())
    return 1024 * int(peak[1]), sum(array.nbytes for array in [*arrays, dataset.targets])


def compare_memory(path, float32):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        peak, arrays = pool.apply(peak_and_arrays, (path, float32))
    allowed = MEMORY_FACTOR * arrays + MEMORY_ALLOWANCE
    print(
        f"{path.name:28} arrays {arrays / 1e6:6.0f} MB   peak {peak / 1e6:6.0f} MB   "
        f"allowed {allowed / 1e6:6.0f} MB"
    )
    return peak <= allowed


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path, help="uncompressed files of your own")
    parser.add_argument("--memory", action="store_true", help="measure memory, not speed")
    parser.add_argument("--float32", action="store_true", help="with --memory: single precision")
    parser.add_argument(
        "--entries", type=float, default=3e6, help="most entries a file; 1e9 is the paper's size"
    )
    arguments = parser.parse_args()

    def measure(path):
        return compare_memory(path, arguments.float32) if arguments.memory else compare_speed(path)

    met = [measure(path) for path in arguments.files]
    for name in () if arguments.files else SHAPES:
        with tempfile.TemporaryDirectory() as folder:
            met.append(measure(generate(folder, name, int(arguments.entries))))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
