"""`secant` against the best synchronous setting, each until its certificate."""

import random
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks import command
from benchmarks.bench import Bench
from benchmarks.judge import TARGET
from benchmarks.results import BenchmarkError, Findings, Row, at_least, at_most, markdown_table
from benchmarks.sections.races import RCV1
from benchmarks.simulation import Simulation
from piag.simulator import Delays, FixedLatency, RandomPauses

_SLOWDOWN, _STRAGGLING = 10, 0.1
_DELAY_OF_4, _DELAY_OF_16 = 0.02, 0.05
"""Seconds: several times what two cores need for a round of replies on these cases."""
_PAPER_CASES = ("rcv1-paper", "url-paper", "epsilon-paper")
_BASELINE = {"method": "lbfgs", "hessians": True}
_BASELINE_NAME = "`lbfgs --hessians`"
_LEAD_BEHIND_ONE, _LEAD_AMONG_16, _MOST_LOSS = 2, 1.8, 1.1


def slow_worker(bench: Bench) -> Findings:
    """One of four workers is ten times slower."""
    paces, findings = (1, 1, 1, _SLOWDOWN), Findings()
    delay = ",".join(f"{pace * _DELAY_OF_4:g}" for pace in paces)
    latency = FixedLatency({f"part-{index:03}": pace for index, pace in enumerate(paces)})
    for order, by_label in (("shuffled", False), ("sorted by label", True)):
        what = f"one of four workers 10× slower, rows {order}"
        with TemporaryDirectory() as folder:
            cases = [_reordered(case, Path(folder), by_label) for case in bench.cases()]
            leads = _with_processes(findings, what, cases, workers=4, delay=delay)
            if not by_label:
                findings.rows.append(_median_lead(what, leads, _LEAD_BEHIND_ONE))
            worst = f"{what}: `secant`'s time over that of {_BASELINE_NAME}, at worst"
            findings.rows.append(at_most(worst, 1 / min(leads), _MOST_LOSS, f"{len(leads)} cases"))
            _add_simulated(findings, what, cases, 4, latency)
    return findings


def random_stragglers(bench: Bench) -> Findings:
    """A tenth of the replies of 16 workers take ten times as long."""
    what = "10% of replies 10× slower, 16 workers"
    pace = {"delay": _DELAY_OF_16, "straggle_fraction": _STRAGGLING, "straggle_factor": _SLOWDOWN}
    # Which replies straggle decides much of a short run, so each case gets several draws.
    cases = [
        case | {"straggle_seed": seed} for case in bench.cases(*_PAPER_CASES) for seed in range(3)
    ]
    findings = Findings()
    leads = _with_processes(findings, what, cases, workers=16, **pace)
    findings.rows.append(_median_lead(what, leads, _LEAD_AMONG_16))
    _add_simulated(findings, what, bench.cases(), 16, RandomPauses(_STRAGGLING, _SLOWDOWN))
    return findings


def equal_workers(bench: Bench) -> Findings:
    """What `secant` costs where nobody is slow."""
    dataset, findings = bench.data.paper("rcv1"), Findings()
    for workers in (2, 4):
        secant, lbfgs = (
            command.median_fit(dataset.path, workers=workers, method=method, **asdict(RCV1))
            for method in ("secant", "lbfgs")
        )
        what = f"{workers} equal workers on {dataset.title}: `secant`'s time over `lbfgs`'s"
        detail = " against ".join(
            "{solve_seconds:.3g} s, {passes:g} passes".format(**run.result)
            for run in (secant, lbfgs)
        )
        findings.rows.append(
            at_most(what, secant.solve_seconds / lbfgs.solve_seconds, 1.25, detail)
        )
    return findings


def _reordered(case: dict, folder: Path, by_label: bool) -> dict:
    """A worker reads one stretch of the file, and several of the files come sorted in some way."""
    path = folder / case["path"].name
    if not path.exists():
        rows = [row for row in case["path"].read_bytes().splitlines() if row.strip()]
        random.Random(0).shuffle(rows)
        if by_label:
            rows.sort(key=lambda row: float(row.split(maxsplit=1)[0]))
        path.write_bytes(b"\n".join(rows) + b"\n")
    return case | {"path": path}


def _with_processes(findings: Findings, what: str, cases: list[dict], **pace) -> list[float]:
    """Add the table of times, and return `secant`'s lead in each case."""
    lines = []
    for case in cases:
        baseline, secant = (
            command.fit(case["path"], **setting, **command.case_options(case), **pace)
            for setting in (_BASELINE, {"method": "secant"})
        )
        for run in (baseline, secant):
            _require_optimum(case, run.result["status"], run.result["objective"])
        seconds = baseline.solve_seconds, secant.solve_seconds
        hessians = "yes" if secant.result["hessians"] else "no"
        lines.append((case["name"], *seconds, hessians, seconds[0] / seconds[1]))
        print(f"  {case['name']}: {lines[-1][-1]:.2f}×")
    header = ["case", "lbfgs --hessians, s", "secant, s", "secant used Hessians", "lead"]
    findings.details += [
        f"Real processes, {what}, with `{' '.join(command.flags(pace))}`:",
        markdown_table(header, lines),
    ]
    return [line[-1] for line in lines]


def _add_simulated(
    findings: Findings, what: str, cases: list[dict], shards: int, delays: Delays
) -> None:
    lines = []
    for case in cases:
        simulation, seconds = Simulation(case["path"], shards), []
        for setting in (_BASELINE, {"method": "secant"}):
            outcome = simulation.run(delays, **command.case_options(case), **setting).outcome
            _require_optimum(case, outcome.status, outcome.objective)
            seconds.append(simulation.simulated_seconds)
        lines.append((case["name"], *seconds, seconds[0] / seconds[1]))
    leads = [line[-1] for line in lines]
    findings.rows.append(Row(f"{what}, simulated", f"{median(leads):.2f}× ({_spread(leads)})"))
    findings.details += [
        f"Simulated, {what}, in usual round trips; steps and Hessians take no time:",
        markdown_table(["case", "lbfgs --hessians", "secant", "lead"], lines),
    ]


def _median_lead(what: str, leads: Sequence[float], target: float) -> Row:
    what = f"{what}: `secant` against {_BASELINE_NAME}"
    return at_least(what, median(leads), target, _spread(leads))


def _spread(ratios: Sequence[float]) -> str:
    return f"median of {len(ratios)} cases, {min(ratios):.2f} to {max(ratios):.2f}"


def _require_optimum(case: dict, status: str, objective: float) -> None:
    if status != "converged" or abs(objective / case["objective"] - 1) > TARGET:
        raise BenchmarkError(f"{case['name']}: {status} at {objective}, not {case['objective']}")
