"""Loading a large CSV file with text columns, and predicting from it."""

import multiprocessing
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.bench import Bench
from benchmarks.results import BenchmarkError, Findings, Row, at_most

_BYTES = 10**9
_DISTINCT_ROWS = 200_000
_LEVELS = (2, 7, 50, 2000)
_REPEATS = 3
_JOB = ("--l2", "1e-3", "--workers", "1")


def csv_with_text(bench: Bench) -> Findings:
    """A 1 GB CSV file against `pyarrow.csv.read_csv`, and the memory of a worker and of predict."""
    with TemporaryDirectory(dir=bench.out) as folder:
        large, small = Path(folder, "large.csv"), Path(folder, "small.csv")
        _generate(large, _BYTES * bench.scale)
        _generate(small, _BYTES * bench.scale / 10)
        runs = [(_alone(_load, large), _alone(_read_csv, large)) for _ in range(_REPEATS)]
        (ours, arrays), theirs = min(run[0] for run in runs), min(run[1] for run in runs)
        model = Path(folder, "model.json")
        worker = _peak("fit", large, *_JOB, "--out", model)
        peaks = [
            _peak("predict", model, x, "--out", Path(folder, "out.csv")) for x in (small, large)
        ]
    allowed = 1.5 * arrays + 300e6
    return Findings(
        [
            Row(
                "loading a 1 GB CSV file with text columns",
                f"{ours:.1f} s, against {theirs:.1f} s for pyarrow.csv.read_csv",
                "at most twice that, plus 1 s",
                ours <= 2 * theirs + 1,
            ),
            Row(
                "its worker's peak memory",
                f"{worker / 1e6:,.0f} MB, for arrays of {arrays / 1e6:,.0f} MB",
                f"at most {allowed / 1e6:,.0f} MB",
                worker <= allowed,
            ),
            at_most(
                "predict's peak memory on that file, over that on a tenth of it",
                peaks[1] / peaks[0],
                1.2,
                f"{peaks[1] / 1e6:,.0f} MB against {peaks[0] / 1e6:,.0f} MB",
            ),
        ]
    )


def _generate(path: Path, size: float) -> None:
    """Six columns of decimals, two of integers, four of quoted words and a label. Rows repeat."""
    import pyarrow as pa
    import pyarrow.csv

    random, n_rows = np.random.default_rng(0), int(min(_DISTINCT_ROWS, size / 100))
    columns = {f"x{at}": random.normal(size=n_rows).round(4) for at in range(6)}
    columns |= {f"n{at}": random.integers(1, 10 ** (2 * at + 2), n_rows) for at in range(2)}
    for count in _LEVELS:
        words = np.array([f"level-{level}" for level in range(count)])
        columns[f"c{count}"] = words[random.integers(count, size=n_rows)]
    columns["y"] = np.where(columns["x0"] + random.logistic(size=n_rows) > 0, "yes", "no")
    pyarrow.csv.write_csv(pa.table(columns), path)
    body = path.read_bytes().partition(b"\n")[2]
    with path.open("ab") as file:
        file.writelines(body for _ in range(round(size / len(body)) - 1))


def _alone(function, path: Path):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, (path,))


def _load(path: Path) -> tuple[float, int]:
    """Reading, describing and coding, as a worker does; and the size of the arrays."""
    import piag_core.data.csv.file  # noqa: F401 (neither side's imports are timed)
    from benchmarks.parser import load

    start = time.perf_counter()
    dataset = load(path, target="binary")
    seconds, rows = time.perf_counter() - start, dataset.features
    return seconds, sum(x.nbytes for x in (rows.indptr, rows.indices, rows.values, dataset.targets))


def _read_csv(path: Path) -> float:
    import pyarrow.csv

    start = time.perf_counter()
    pyarrow.csv.read_csv(path)
    return time.perf_counter() - start


def _peak(*arguments: object) -> int:
    """The most memory that any one process of a command has held."""
    script = (
        "import resource, subprocess, sys\n"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)\n"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", script, sys.executable, "-m", "piag", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise BenchmarkError(f"piag {arguments[0]} failed: {done.stderr[-1000:]}")
    return 1024 * int(done.stdout)
