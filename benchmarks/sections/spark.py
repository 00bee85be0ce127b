"""`piag.spark` against MLlib, from one cached frame to the fitted model."""

from dataclasses import asdict
from operator import itemgetter
from pathlib import Path

import numpy as np
from scipy import sparse

import piag
from benchmarks.bench import Bench
from benchmarks.everyday import draws
from benchmarks.judge import TARGET, Judge, Problem
from benchmarks.machine import median_run
from benchmarks.peers.arrays import read
from benchmarks.process import SolverProcess
from benchmarks.results import BenchmarkError, Findings, Row, at_least
from benchmarks.sections.races import RCV1

_LEAD, _TASKS = 3, 2
_CLIENT_BYTES, _MEMORY_FACTOR, _MEMORY_ALLOWANCE = 200e6, 1.3, 300e6
_TABLE_ROWS, _TABLE_COLUMNS = 5_000_000, 50
_FIRST_TRY = 40
"""MLlib's iterations in a fit whose history shows how many it needs. It warms the JVM too."""


def sparse_frame(bench: Bench) -> Findings:
    """`piag.spark` against MLlib at rcv1's size."""
    dataset = bench.data.paper("rcv1")
    return _race(bench, dataset.title, bench.data.parsed(dataset), dataset.path, RCV1)


def dense_frame(bench: Bench) -> Findings:
    """`piag.spark` against MLlib on a dense table of 5 million × 50."""
    arrays, rows = bench.data.drawn(table, _TABLE_ROWS), bench.data.scaled(_TABLE_ROWS)
    problem = Problem(l1=0.0, l2=1 / rows, intercept=True)
    return _race(
        bench, f"a dense table ({rows:,} rows)", arrays, bench.data.parquet(arrays), problem
    )


def table(rows: int):
    features, labels = draws.tall_block(0, rows, _TABLE_COLUMNS)
    return features, 2 * labels - 1


def _race(bench: Bench, title: str, arrays: Path, data: Path, problem: Problem) -> Findings:
    features, signs = read(arrays)
    judge, folder = _judge(features, signs, problem), bench.out / "peers"
    folder.mkdir(exist_ok=True)
    out = folder / "spark-coef.npy"
    order = {"problem": asdict(problem), "data": str(data), "columns": features.shape[1]}
    python, module = bench.python(None), "benchmarks.spark_session"
    with SolverProcess("Spark", python, module, order | {"out": str(out)}, folder) as session:

        def fit(**request) -> dict:
            made = session.ask(request)
            error = judge.error(np.load(out), made["intercept"])
            print(f"  {request}: {made['seconds']:.3g} s, {error:.1e}")
            if not error <= TARGET or made["status"] not in (None, "converged"):
                raise BenchmarkError(f"{request} ended with an error of {error:g}")
            return made

        def seconds(**request) -> float:
            return median_run(lambda: fit(**request), itemgetter("seconds"))["seconds"]

        session.reply()
        first = fit(solver="piag")["seconds"]
        iterations = _fewest_iterations(session, judge)
        theirs = seconds(solver="mllib", maxIter=iterations, tol=0.0)
        ours = seconds(solver="piag")
        fit(solver="piag", reuse=True)
        again = seconds(solver="piag", reuse=True)
        memory = session.ask("memory")
    detail = f"{ours:.3g} s; MLlib {theirs:.3g} s for {iterations} iterations"
    rows = [
        at_least(f"Spark, {title}, against MLlib", theirs / ours, _LEAD, detail),
        Row(
            "the same, on Python workers that have fitted before",
            f"{theirs / again:.2f}× ({again:.3g} s)",
        ),
        Row("the same, as the session's first fit", f"{first:.3g} s"),
        *_memory_rows(title, memory, _frame_bytes(features) / _TASKS),
    ]
    method = (
        f"{title}: {problem}. Both fit one cached frame in one `local[2]` session. Each of piag's "
        "fits starts its master and new Python workers, and moves the rows to them. A worker's "
        "memory is the whole of its Python process."
    )
    return Findings(rows, [method])


def _fewest_iterations(session: SolverProcess, judge: Judge) -> int:
    for limit in (_FIRST_TRY, 10 * _FIRST_TRY):
        made = session.ask({"solver": "mllib", "maxIter": limit, "tol": TARGET / 1000})
        for iterations, objective in enumerate(made["history"]):
            if judge.excess(objective) <= TARGET:
                return iterations
    raise BenchmarkError(f"MLlib did not reach the target in {limit} iterations")


def _judge(features, signs, problem: Problem) -> Judge:
    judge = Judge(features, signs, problem)
    options = {"l1": problem.l1, "l2": problem.l2, "fit_intercept": problem.intercept}
    close = piag.LogisticRegression(**options, tol=1e-11).fit(features, signs)
    judge.settle(close.coef_[0], close.intercept_[0])
    return judge


def _frame_bytes(features) -> int:
    """Spark keeps a double for each value and label, and an int for each index."""
    entries = 12 * features.nnz if sparse.issparse(features) else 8 * features.size
    return entries + 8 * features.shape[0]


def _memory_rows(title: str, memory: dict, held: float) -> list[Row]:
    client, worker = memory["client"], memory["worker"]
    allowed = _MEMORY_FACTOR * held + _MEMORY_ALLOWANCE
    return [
        Row(
            f"Spark, {title}: growth of the driver's Python",
            f"{client / 1e6:,.0f} MB",
            f"under {_CLIENT_BYTES / 1e6:,.0f} MB",
            client < _CLIENT_BYTES,
        ),
        Row(
            f"Spark, {title}: a worker's peak memory",
            f"{worker / 1e6:,.0f} MB, for partitions of {held / 1e6:,.0f} MB",
            f"at most {allowed / 1e6:,.0f} MB",
            worker <= allowed,
        ),
    ]
