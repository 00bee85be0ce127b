"""A fit to a cached Dask array: against dask-ml and piag's own threads, and its memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.bench import Bench
from benchmarks.judge import TARGET
from benchmarks.process import SolverProcess
from benchmarks.results import BenchmarkError, Findings, Row, at_least, markdown_table
from benchmarks.search import Attempt, loosest

_ROWS, _COLUMNS, _WORKERS = 5_000_000, 50, 2
_ROUNDS = 3
_SOLVERS = ("lbfgs", "newton", "proximal_grad", "gradient_descent", "admm")
_PEER_FACTOR = 3
_THREADS_FACTOR, _THREADS_SECONDS = 1.5, 1.0
_CLIENT_BYTES = 200e6
_WORKER_FACTOR, _WORKER_BYTES = 1.3, 300e6


def dense_table(bench: Bench) -> Findings:
    """A cached Dask array of 5 million × 50, against dask-ml and threads, and the memory."""
    rows = bench.data.scaled(_ROWS)
    first, later, threads = [], [], []
    for _ in range(_ROUNDS):
        with _client(bench, None, rows) as (client, held):
            for runs, solver in ((first, "piag"), (later, "piag"), (threads, "threads")):
                runs.append(client.ask({"solver": solver}))
            optimum = client.ask({"solver": "optimum"})["objective"]
    for run in (*first, *later, *threads):
        if run["status"] != "converged" or run["objective"] > optimum * (1 + TARGET):
            raise BenchmarkError(f"a fit has not reached the optimum of {optimum}: {run}")
    cold, warm, here = (median(run["seconds"] for run in runs) for runs in (first, later, threads))
    table = f"{rows:,} × {_COLUMNS} in Dask"
    allowed = _THREADS_FACTOR * here + _THREADS_SECONDS
    findings = Findings(
        [
            Row(
                f"{table}: a cluster's first fit, against threads",
                f"{cold:.3g} s against {here:.3g} s; a further fit takes {warm:.3g} s",
                f"at most {allowed:.3g} s",
                cold <= allowed,
            ),
            *_memory_rows(table, [run["growth"] for run in first], held),
        ]
    )
    if not bench.alone:
        _race(bench, rows, optimum, cold, table, findings)
    return findings


def _memory_rows(table: str, growths: list[list[int]], held: list[int]) -> list[Row]:
    client, *workers = map(max, zip(*growths, strict=True))
    grown, own = max(zip(workers, held, strict=True), key=lambda w: w[0] - _WORKER_FACTOR * w[1])
    allowed = _WORKER_FACTOR * own + _WORKER_BYTES
    return [
        Row(
            f"{table}: growth of the client's memory",
            f"{client / 1e6:,.0f} MB",
            f"under {_CLIENT_BYTES / 1e6:,.0f} MB",
            client < _CLIENT_BYTES,
        ),
        Row(
            f"{table}: growth of a worker's memory",
            f"{grown / 1e6:,.0f} MB, for partitions of {own / 1e6:,.0f} MB",
            f"at most {allowed / 1e6:,.0f} MB",
            grown <= allowed,
        ),
    ]


def _race(bench: Bench, rows: int, optimum: float, ours: float, table: str, to: Findings) -> None:
    """A solver is given up once it has taken longer than the best so far."""
    cap, results = bench.peer_cap_seconds, {}
    for solver in _SOLVERS:
        with _client(bench, "", rows) as (client, _):

            def attempt(iterations: int, solver: str = solver, cap: float = cap) -> Attempt:
                try:
                    run = client.ask({"solver": solver, "iterations": iterations}, 2 * cap + 5)
                except TimeoutError:
                    return Attempt(iterations, 2 * cap, float("inf"))
                return Attempt(iterations, run["seconds"], run["objective"] / optimum - 1)

            result = results[solver] = loosest(attempt, cap)
        print(f"  {solver}: {result}")
        cap = min(cap, result.seconds) if result.reached else cap
    name, best = min(results.items(), key=lambda item: (not item[1].reached, item[1].seconds))
    detail = f"{ours:.3g} s against {'' if best.reached else 'more than '}{best.seconds:.3g} s"
    what = f"{table}: a cluster's first fit, against dask-ml's best solver"
    to.rows.insert(0, at_least(what, best.seconds / ours, _PEER_FACTOR, f"{detail} for {name}"))
    lines = [(key, run.iterations, run.seconds, run.error) for key, run in results.items()]
    to.details.append(markdown_table(["dask-ml's solver", "iterations", "seconds", "error"], lines))


@contextmanager
def _client(bench: Bench, environment: str | None, rows: int) -> Iterator[tuple]:
    """On a new cluster. With it come the bytes of the partitions that each worker holds."""
    order = {"rows": rows, "columns": _COLUMNS, "workers": _WORKERS}
    python = bench.python(environment)
    with (
        TemporaryDirectory() as folder,
        SolverProcess("Dask's client", python, "benchmarks.on_dask", order, Path(folder)) as client,
    ):
        yield client, client.reply()["held"]
