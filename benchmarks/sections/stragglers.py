"""The asynchronous `secant` against the synchronous `lbfgs`, each until its certificate."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import product
from statistics import median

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


def slow_worker(bench: Bench) -> Findings:
    """One of four workers is ten times slower."""
    what, paces = "one of four workers 10× slower", (1, 1, 1, _SLOWDOWN)
    delay = ",".join(f"{pace * _DELAY_OF_4:g}" for pace in paces)
    findings = _with_processes(what, 1.7, bench.cases(), workers=4, delay=delay)
    latency = FixedLatency({f"part-{index:03}": pace for index, pace in enumerate(paces)})
    _add_simulated(findings, what, bench.cases(), 4, latency)
    return findings


def random_stragglers(bench: Bench) -> Findings:
    """A tenth of the replies of 16 workers take ten times as long."""
    what = "10% of replies 10× slower, 16 workers"
    pace = {"delay": _DELAY_OF_16, "straggle_fraction": _STRAGGLING, "straggle_factor": _SLOWDOWN}
    # Which replies straggle decides much of a short run, so each case gets several draws.
    cases = [
        case | {"straggle_seed": seed} for case in bench.cases(*_PAPER_CASES) for seed in range(3)
    ]
    findings = _with_processes(what, 2, cases, workers=16, **pace)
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


def _with_processes(what: str, target: float, cases: list[dict], **pace) -> Findings:
    lines = []
    for case in cases:
        lbfgs, secant = (
            command.fit(case["path"], method=method, **command.case_options(case), **pace)
            for method in ("lbfgs", "secant")
        )
        for run in (lbfgs, secant):
            _require_optimum(case, run.result["status"], run.result["objective"])
        seconds = lbfgs.solve_seconds, secant.solve_seconds
        hessians = "yes" if secant.result["hessians"] else "no"
        lines.append((case["name"], *seconds, hessians, seconds[0] / seconds[1]))
        print(f"  {case['name']}: {lines[-1][-1]:.2f}×")
    ratios = [line[-1] for line in lines]
    row = at_least(f"{what}: `secant` against `lbfgs`", median(ratios), target, _spread(ratios))
    table = markdown_table(["case", "lbfgs, s", "secant, s", "secant used Hessians", "lead"], lines)
    return Findings([row], [f"Real processes, with `{' '.join(command.flags(pace))}`:", table])


def _add_simulated(
    findings: Findings, what: str, cases: list[dict], shards: int, delays: Delays
) -> None:
    """By default only `secant` uses exact Hessians, so give them to both, and to neither."""
    seconds = {}
    for case in cases:
        simulation = Simulation(case["path"], shards)
        for method, hessians in product(("lbfgs", "secant"), (False, True)):
            options = command.case_options(case) | {"method": method, "hessians": hessians}
            outcome = simulation.run(delays, **options).outcome
            _require_optimum(case, outcome.status, outcome.objective)
            seconds.setdefault(case["name"], []).append(simulation.simulated_seconds)
    pairs = {"the defaults": (0, 3), "neither with Hessians": (0, 2), "both with Hessians": (1, 3)}
    for name, (lbfgs, secant) in pairs.items():
        ratios = [times[lbfgs] / times[secant] for times in seconds.values()]
        measured = f"{median(ratios):.2f}× ({_spread(ratios)})"
        findings.rows.append(Row(f"{what}, simulated: {name}", measured))
    header = ["case", "lbfgs", "lbfgs, Hessians", "secant", "secant, Hessians"]
    findings.details += [
        "Simulated, in usual round trips; the master's steps and the Hessians take no time:",
        markdown_table(header, [(name, *times) for name, times in seconds.items()]),
    ]


def _spread(ratios: Sequence[float]) -> str:
    return f"median of {len(ratios)} cases, {min(ratios):.2f} to {max(ratios):.2f}"


def _require_optimum(case: dict, status: str, objective: float) -> None:
    if status != "converged" or abs(objective / case["objective"] - 1) > TARGET:
        raise BenchmarkError(f"{case['name']}: {status} at {objective}, not {case['objective']}")
