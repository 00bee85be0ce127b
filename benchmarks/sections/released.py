"""The working tree against the first release, side by side."""

from dataclasses import asdict
from functools import partial
from statistics import median

from benchmarks import command
from benchmarks.bench import Bench
from benchmarks.judge import TARGET
from benchmarks.results import BenchmarkError, Findings, Row, Unavailable, at_most
from benchmarks.sections.races import RCV1
from benchmarks.sections.scale import PAPER_OPTIONS
from tests.released.installation import MissingCommit, install
from tests.released.releases import RELEASES

_RACES = {"rcv1": (asdict(RCV1), 7, 1.0), "url": (PAPER_OPTIONS, 1, 0.5)}
"""The options, the turns that each version gets, and the target for the ratio of their times."""


def against_the_first_release(bench: Bench) -> Findings:
    """The solve at rcv1's size and at url's, over gRPC, against the first release's."""
    try:
        findings, release = Findings(), install(RELEASES[0])
    except MissingCommit as error:
        raise Unavailable(str(error)) from error
    for name, (options, turns, target) in _RACES.items():
        dataset = bench.data.paper(name)
        fit = partial(command.fit, workers=2, watch_memory=name == "url", **options)
        for python in (None, release.python):  # Each compiles its kernels for such rows.
            fit(bench.data.generated(name, 0.02).path, python=python)
        pairs = [
            (fit(dataset.path), fit(dataset.path, python=release.python)) for _ in range(turns)
        ]
        ours, theirs = pairs[0]
        if abs(ours.result["objective"] / theirs.result["objective"] - 1) > TARGET:
            raise BenchmarkError(f"the two versions disagree on the optimum of {dataset.title}")
        now, before = (
            median(run.solve_seconds for run in runs) for runs in zip(*pairs, strict=True)
        )
        what = f"solve on {dataset.title}, over that of {release.name}"
        detail = f"{now:.3g} s against {before:.3g} s; {ours.result['passes']:g} passes"
        findings.rows.append(at_most(what, now / before, target, detail))
        if ours.master_bytes:
            peaks = (
                f"{ours.master_bytes / 1e6:,.0f} MB, against {theirs.master_bytes / 1e6:,.0f} MB"
            )
            findings.rows.append(Row(f"the master's peak on {dataset.title}", peaks))
    return findings
