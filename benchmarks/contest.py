"""One problem on one data set: its judge, and each peer's time to the target."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from hashlib import sha256
from pathlib import Path

import numpy as np

import piag
from benchmarks.bench import ROOT, Bench
from benchmarks.datasets import Dataset
from benchmarks.entrants.base import PEERS
from benchmarks.judge import Judge, Problem
from benchmarks.machine import LONG_SECONDS, median_run
from benchmarks.peers.arrays import read
from benchmarks.process import SolverProcess
from benchmarks.search import Attempt, loosest

SPARK, SAGA, GLUM = "Spark MLlib", "SAGA", "glum"
SKGLM = ("skglm ProxNewton", "skglm AndersonCD")
_JVM_WARM_UP = 20
"""Iterations. One warms the others up, but the JVM compiles only what it has run often."""


@dataclass(frozen=True)
class Entry:
    """A contestant's result. If it has not `reached` the target, it needs more than its time."""

    name: str
    setting: str
    solve_seconds: float
    error: float
    reached: bool
    start_seconds: float | None = None
    load_seconds: float | None = None
    iterations: int = 0
    curve: tuple[tuple[float, float], ...] = ()
    run: str = ""

    @property
    def time(self) -> str:
        return f"{'' if self.reached else 'more than '}{self.solve_seconds:.3g} s"


@dataclass(frozen=True)
class _Process:
    attempt: Callable[[int], Attempt]
    start_seconds: float
    load_seconds: float


class Contest:
    def __init__(self, bench: Bench, dataset: Dataset, problem: Problem) -> None:
        self.dataset, self.problem, self._bench = dataset, problem, bench
        self._parsed = bench.data.parsed(dataset)
        self.features, self.signs = read(self._parsed, dataset.dense)
        self.judge = Judge(self.features, self.signs, problem)
        # Only a suggestion: the judge proves its own bound from this point, or refuses it.
        close = self.estimator(tol=1e-11).fit(self.features, self.signs)
        self.judge.settle(close.coef_[0], close.intercept_[0])

    def estimator(self, **options):
        l1, l2, intercept = self.problem.l1, self.problem.l2, self.problem.intercept
        return piag.LogisticRegression(l1=l1, l2=l2, fit_intercept=intercept, **options)

    def model_error(self, model) -> float:
        return self.judge.error(model.coef_[0], model.intercept_[0])

    def peer(self, name: str, cap_seconds: float, guess: int = 0) -> Entry:
        """A peer's entry. It is measured once in a run, or with --reuse-peers once for all."""
        pins = (ROOT / "benchmarks/peers/requirements.txt").read_text()
        key = sha256(f"{name} {self._parsed.name} {self.problem} {cap_seconds} {pins}".encode())
        kept = self._bench.out / "peers" / f"{key.hexdigest()[:16]}.json"
        if kept.exists():
            entry = Entry(**json.loads(kept.read_text()))
            if self._bench.reuse_peers or entry.run == self._bench.run:
                return entry
        entry = self._measure(name, cap_seconds, guess)
        kept.write_text(json.dumps(asdict(entry)))
        return entry

    def script_seconds(self, entry: Entry) -> float:
        """From the start of a process that reads the text and fits once, to its coefficients."""
        with self._process(entry.name, self.dataset.path) as process:
            fit = process.attempt(entry.iterations)
        return process.start_seconds + process.load_seconds + fit.seconds

    def _measure(self, name: str, cap_seconds: float, guess: int) -> Entry:
        attempts: dict[int, Attempt] = {}
        with self._process(name, self.dataset.path if name == SPARK else self._parsed) as process:

            def attempt(iterations: int) -> Attempt:
                made = process.attempt(iterations)
                if not made.reached and cap_seconds <= made.seconds < LONG_SECONDS:
                    # This time may become a lower bound, which a disturbance would inflate.
                    made = min(made, process.attempt(iterations), key=lambda run: run.seconds)
                attempts[iterations] = made
                print(f"  {name}, {iterations} iterations: {made.seconds:.3g} s, {made.error:.1e}")
                return made

            process.attempt(_JVM_WARM_UP if name == SPARK else 1)
            best = loosest(attempt, cap_seconds, guess)
            if best.reached:
                count = best.iterations
                best = median_run(lambda: attempt(count), lambda made: made.seconds, first=best)
        attempts[best.iterations] = best
        # The peers that take arrays share one reading of the text, and add their own layout.
        with np.load(self._parsed) as file:
            parsing = 0.0 if name == SPARK else float(file["seconds"])
        return Entry(
            name,
            f"{best.iterations} iterations",
            best.seconds,
            best.error,
            best.reached,
            process.start_seconds,
            process.load_seconds + parsing,
            best.iterations,
            tuple(
                (a.seconds, a.error) for k, a in sorted(attempts.items()) if k <= best.iterations
            ),
            self._bench.run,
        )

    @contextmanager
    def _process(self, name: str, data: Path) -> Iterator[_Process]:
        python, folder = self._bench.python(PEERS), self._bench.out / "peers"
        folder.mkdir(exist_ok=True)
        coef = folder / "coef.npy"
        order = {
            "name": name,
            "problem": asdict(self.problem),
            "data": str(data),
            "dense": self.dataset.dense,
            "columns": self.features.shape[1],
            "out": str(coef),
        }

        def attempt(iterations: int) -> Attempt:
            fit = process.ask(iterations)
            error = self.judge.error(np.load(coef), fit["intercept"])
            history = [self.judge.excess(objective) for objective in fit["history"]]
            return Attempt(iterations, fit["seconds"], error, history)

        began = time.perf_counter()
        with SolverProcess(name, python, "benchmarks.peers.serve", order, folder) as process:
            process.reply()
            started = time.perf_counter()
            process.reply()
            yield _Process(attempt, started - began, time.perf_counter() - started)
