"""More cores, more rows, and the paper's sizes."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks import command
from benchmarks.bench import Bench
from benchmarks.datasets import PAPER_ROWS
from benchmarks.machine import on_cores
from benchmarks.results import Findings, Row, at_least, at_most, markdown_table
from benchmarks.sections.races import RCV1

PAPER_OPTIONS = {"l1": 1e-5, "l2": 1e-4, "intercept": False, "normalize_rows": True}
"""The paper's l1 for url is 1e-3, which leaves too few coefficients to try the solver."""
_MEMORY_FACTOR, _MEMORY_ALLOWANCE = 1.5, 300e6
_WORKERS = 2


def two_cores(bench: Bench) -> Findings:
    """Two cores against one, at rcv1's size."""
    dataset, findings = bench.data.paper("rcv1"), Findings()

    def seconds(workers: int, threads: int) -> float:
        with on_cores(workers * threads):
            options = {"workers": workers, "threads": threads, **asdict(RCV1)}
            return command.fit(dataset.path, **options).solve_seconds

    # Taking turns exposes all three to the same disturbances.
    rounds = [(seconds(1, 1), seconds(2, 1), seconds(1, 2)) for _ in range(7)]
    one, *twos = map(median, zip(*rounds, strict=True))
    for name, two in zip(("two workers", "one worker's threads"), twos, strict=True):
        what = f"two cores against one on {dataset.title}, as {name}"
        findings.rows.append(at_least(what, one / two, 1.7, f"{two:.3g} s against {one:.3g} s"))
    return findings


def ten_times_the_rows(bench: Bench) -> Findings:
    """rcv1's size against a tenth of it."""
    fit = partial(command.median_fit, workers=_WORKERS, watch_memory=True, **asdict(RCV1))
    runs = [fit(bench.data.generated("rcv1", fraction).path) for fraction in (0.1, 1)]
    figures = {
        "time to solve": ("s", [run.solve_seconds for run in runs]),
        "time of the whole command": ("s", [run.wall_seconds for run in runs]),
        "memory": ("GB", [(run.master_bytes + sum(run.worker_bytes)) / 1e9 for run in runs]),
    }
    findings = Findings()
    for name, (unit, (small, large)) in figures.items():
        detail = f"{small:.3g} to {large:.3g} {unit}"
        findings.rows.append(at_most(f"10× the rows, generated: {name}", large / small, 11, detail))
    return findings


def paper_sizes(bench: Bench) -> Findings:
    """The paper's three data sizes, and a worker's peak memory on each."""
    findings, lines = Findings(), []
    for name in PAPER_ROWS:
        dataset = bench.data.paper(name)
        run = command.fit(
            dataset.path, workers=_WORKERS, watch_memory=True, may_stop=True, **PAPER_OPTIONS
        )
        result, peak = run.result, max(run.worker_bytes)
        measured = "{status}: {load_seconds:.3g} s to load, {solve_seconds:.3g} s to solve"
        what = f"{dataset.title} converges"
        findings.rows.append(Row(what, measured.format(**result), "converged", run.converged))
        arrays = _array_bytes(dataset.path, result["rows"], result["features"]) / _WORKERS
        allowed = _MEMORY_FACTOR * arrays + _MEMORY_ALLOWANCE
        findings.rows.append(
            Row(
                f"a worker's peak memory on {dataset.title}, loading included",
                f"{peak / 1e6:,.0f} MB, for arrays of {arrays / 1e6:,.0f} MB",
                f"at most {allowed / 1e6:,.0f} MB",
                peak <= allowed,
            )
        )
        counts = (result[key] for key in ("features", "nonzeros", "method", "passes"))
        lines.append((dataset.title, *counts, run.master_bytes / 1e6))
    header = ["data", "features", "non-zero", "method", "passes", "master's peak, MB"]
    findings.details += [
        f"{_WORKERS} workers, with `{' '.join(command.flags(PAPER_OPTIONS))}`. A shard's arrays "
        "are its labels and values as doubles, and the narrowest indices that fit.",
        markdown_table(header, lines),
    ]
    return findings


def _array_bytes(path: Path, rows: int, features: int) -> int:
    dense = 8 * rows * (features + 1)
    if path.suffix == ".npz":
        return dense
    with path.open("rb") as file:
        entries = sum(block.count(b":") for block in iter(partial(file.read, 2**24), b""))
    index_bytes = 2 if features <= 2**16 else 4
    return min(dense, entries * (8 + index_bytes) + 16 * rows)
