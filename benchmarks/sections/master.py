"""What the master's own work costs: steps and certificates, without the wire."""

import tracemalloc
from dataclasses import asdict
from pathlib import Path
from statistics import median

from benchmarks.bench import Bench
from benchmarks.results import Findings, at_most, markdown_table
from benchmarks.sections.races import RCV1
from benchmarks.simulation import Simulation
from piag.simulator import FixedLatency, RandomWorker

_SHARDS = (4, 16, 64, 256)
_FEATURES = (10**3, 10**4, 10**5, 10**6)
_ONE_HOT_ROWS = 100_000
_ONE_HOT_PROBLEM = {"l1": 1e-6, "l2": 1e-4, "intercept": False, "normalize_rows": True}
_STEP_SECONDS = 0.25
"""Of a round trip, so that arrivals are batched as they are at a busy master."""
_MOST_STEPS = {"secant": 60, "lbfgs": 15}
"""Enough passes to fill the curvature memory."""


def step_against_gradient(bench: Bench) -> Findings:
    """The master's step against a shard's gradient, at rcv1's size on four shards."""
    dataset, findings = bench.data.paper("rcv1"), Findings()
    simulation = Simulation(dataset.path, 4)
    for method in ("secant", "lbfgs"):
        times = []
        for seed in range(3):
            fit = simulation.run(RandomWorker(seed=seed), method=method, **asdict(RCV1))
            step = simulation.master_seconds / fit.outcome.steps
            times.append((step, median(simulation.gradient_seconds)))
        step, gradient = sorted(times)[1]
        what = f"the master's `{method}` step over a shard's gradient, {dataset.title}, 4 shards"
        detail = f"{1e3 * step:.3g} ms against {1e3 * gradient:.3g} ms"
        findings.rows.append(at_most(what, step / gradient, 0.25, detail))
    findings.details.append(
        "Processor time in the simulator. A step's time is the master's whole solve, certificates "
        "included, over its steps."
    )
    return findings


def against_shards_and_features(bench: Bench) -> Findings:
    """The master's time and memory against shards and features."""
    header = ["method", "ms a step", "ms a pass", "peak MB", "`auto` picks"]
    rcv1 = bench.data.generated("rcv1", 0.1)
    by_shards = [
        (shards, *line) for shards in _SHARDS for line in _costs(rcv1.path, shards, asdict(RCV1))
    ]
    by_features = [
        (features, *line)
        for features in _FEATURES
        for line in _costs(bench.data.one_hot(_ONE_HOT_ROWS, features), 4, _ONE_HOT_PROBLEM)
    ]
    details = [
        "In the simulator. A master is saturated once its time for a pass nears a round trip. "
        "Memory is the peak of what Python and NumPy allocate during the solve.",
        f"Against shards, on {rcv1.title}:",
        markdown_table(["shards", *header], by_shards),
        "Against features, on four shards of generated one-hot rows, without Hessians:",
        markdown_table(["features", *header], by_features),
    ]
    return Findings(details=details)


def _costs(data: Path, shards: int, problem: dict) -> list[tuple]:
    simulation, lines = Simulation(data, shards), []
    problem = problem | {"hessians": False}
    automatic = simulation.run(FixedLatency(), max_steps=1, **problem).outcome.method
    for method, steps in _MOST_STEPS.items():
        options = problem | {"method": method, "max_steps": steps, "step_seconds": _STEP_SECONDS}
        outcome = simulation.run(RandomWorker(), **options).outcome
        milliseconds = 1e3 * simulation.master_seconds
        # Tracing slows the steps, so memory has a run of its own.
        simulation.run(RandomWorker(), on_loaded=_trace_afresh, **options)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        each = milliseconds / outcome.steps, milliseconds / outcome.passes
        lines.append((method, *each, peak / 1e6, automatic))
        print(f"  {data.name}, {shards} shards, {method}: {each[0]:.3g} ms a step")
    return lines


def _trace_afresh() -> None:
    tracemalloc.stop()
    tracemalloc.start()
