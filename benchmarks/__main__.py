"""Measure piag against its targets, on two cores. The exit status is 1 if one is missed."""

import argparse
import os
import subprocess
import sys
import time
import traceback
import warnings
from datetime import UTC, datetime
from pathlib import Path

from sklearn.exceptions import ConvergenceWarning

from benchmarks import machine, results
from benchmarks.bench import ROOT, Bench
from benchmarks.datasets import PAPER_ROWS, Datasets
from benchmarks.everyday.problems import EVERYDAY, LEAST_SQUARES
from benchmarks.plot import plot_curves
from benchmarks.results import BenchmarkError, Findings, unmeasured
from benchmarks.sections import SECTIONS


def parse_arguments() -> argparse.Namespace:
    listing = "\n".join(f"  {name:16}{section.__doc__}" for name, section in SECTIONS.items())
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog=f"sections:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )

    def add_path(flag: str, text: str, default: object = None, metavar: str = "FOLDER") -> None:
        absolute = {"type": lambda name: Path(name).absolute(), "metavar": metavar}
        parser.add_argument(flag, default=default, help=text, **absolute)

    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help="default: all")
    slices = "the real slices; default: PIAG_TEST_DATA, or else bundled and generated data alone"
    add_path("--data", slices, os.environ.get("PIAG_TEST_DATA") or None)
    for name in PAPER_ROWS:
        add_path(f"--{name}", f"the real {name}, as plain LIBSVM text", metavar="FILE")
    add_path("--out", "for the results; default: out/bench", ROOT / "out/bench")
    add_path("--cache", "for generated data, about 10 GB; default: data/ under --out")
    add("--scale", type=float, default=1.0, metavar="F", help="shrink the generated sets' rows")
    add("--case", action="append", default=[], help="use only this case of optima.json; may repeat")
    add_path("--peers", "their environment; default: .venv-peers", ROOT / ".venv-peers")
    add("--peer-cap", type=float, default=60, metavar="S", help="a slower peer is 'more than S s'")
    add("--reuse-peers", action="store_true", help="take the peers' times from an earlier run")
    everyday = parser.add_argument_group("the sections everyday and least-squares").add_argument
    everyday(
        "--problem",
        action="append",
        default=[],
        choices=[*EVERYDAY, *LEAST_SQUARES],
        metavar="NAME",
        help="race only this one of %(choices)s; may repeat",
    )
    everyday("--alone", action="store_true", help="time and judge piag without the peers")
    everyday("--piag-cap", type=float, default=30, metavar="S", help="as --peer-cap, for piag")
    add("--report", action="store_true", help="only show the results so far")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no section {min(unknown)}; choose from {', '.join(SECTIONS)}")
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"--data: {arguments.data} is not a folder")
    if not (arguments.scale > 0 and arguments.peer_cap > 0 and arguments.piag_cap > 0):
        parser.error("--scale, --peer-cap and --piag-cap must be positive")
    return arguments


def run_sections(bench: Bench, names: list[str]) -> None:
    subprocess.run([sys.executable, "-m", "worker_service.compute.warm_up"], check=True)
    git = ["git", "describe", "--always", "--dirty"]
    commit = subprocess.run(git, cwd=ROOT, capture_output=True, text=True).stdout.strip()
    shared = {"run": bench.run, "commit": commit, "machine": machine.description()}
    for name in names:
        print(f"{name}: {SECTIONS[name].__doc__}")
        start = time.perf_counter()
        try:
            findings = SECTIONS[name](bench)
        except Exception as error:  # The other sections are still worth having.
            print(error if isinstance(error, BenchmarkError) else traceback.format_exc())
            findings = Findings([unmeasured(name, error)])
        circumstances = shared | {"scale": bench.scale, "seconds": time.perf_counter() - start}
        results.merge(bench.out / "results.json", name, findings, circumstances)
        print(
            *findings.details, *(f"{row.what}: {row.measured}" for row in findings.rows), sep="\n"
        )
        print(f"{name} took {circumstances['seconds']:.0f} s\n")


def publish(out: Path) -> dict[str, dict]:
    """Print the table of all sections so far, and write the report and the plot."""
    kept = results.load(out / "results.json")
    sections = {name: kept[name] for name in SECTIONS if name in kept}
    (out / "results.md").write_text(results.report(sections), encoding="utf-8")
    curves = {title: each for s in sections.values() for title, each in s["curves"].items()}
    if curves:
        plot_curves(curves, out / "error-against-time.png")
    print(results.targets_table(sections.values()), f"Details are in {out}.", sep="\n\n")
    return sections


def main() -> int:
    arguments = parse_arguments()
    out, scale = arguments.out, arguments.scale
    out.mkdir(parents=True, exist_ok=True)
    real = {name: getattr(arguments, name) for name in PAPER_ROWS}
    bench = Bench(
        Datasets(arguments.data, arguments.cache or out / "data", scale, real),
        out,
        run=datetime.now(UTC).isoformat(timespec="seconds"),
        scale=scale,
        only_cases=tuple(arguments.case),
        only_problems=tuple(arguments.problem),
        peers=arguments.peers,
        peer_cap_seconds=arguments.peer_cap,
        piag_cap_seconds=arguments.piag_cap,
        reuse_peers=arguments.reuse_peers,
        alone=arguments.alone,
    )
    names = arguments.sections or list(SECTIONS)
    sys.stdout.reconfigure(line_buffering=True)
    # Fits are cut short on purpose, for the curves; those that count are checked.
    warnings.simplefilter("ignore", ConvergenceWarning)
    if not arguments.report:
        with machine.on_cores(2):
            run_sections(bench, names)
    sections = publish(out)
    rows = [row for name in names if name in sections for row in sections[name]["rows"]]
    return int(any(row["met"] is False for row in rows))


if __name__ == "__main__":
    sys.exit(main())
