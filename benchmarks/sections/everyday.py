"""piag, at its default tolerance and with its certificate, against the fastest of many peers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from operator import attrgetter
from statistics import geometric_mean

from benchmarks.bench import Bench
from benchmarks.datasets import Datasets
from benchmarks.everyday import reference
from benchmarks.everyday.problems import EVERYDAY, LEAST_SQUARES, Race
from benchmarks.everyday.timing import Result, time_peers, time_piag
from benchmarks.results import BenchmarkError, Findings, Row, markdown_table, unmeasured

_MOST_BEHIND = 1.1
"""piag's time over the fastest peer's, on any one problem."""
_MEAN_LEAD = 1.5


@dataclass(frozen=True)
class _Lead:
    """The fastest peer's time over piag's. If piag was stopped, the true ratio is lower."""

    ratio: float
    is_exact: bool

    def __str__(self) -> str:
        return f"{'' if self.is_exact else 'less than '}{self.ratio:.3g}×"

    def is_at_least(self, target: float) -> bool:
        return self.is_exact and self.ratio >= target


def eight_problems(bench: Bench) -> Findings:
    """Eight everyday problems, against LIBLINEAR, glmnet, adelie and others."""
    findings, leads = _run(bench, EVERYDAY, _MOST_BEHIND)
    if leads:
        mean = _Lead(geometric_mean(x.ratio for x in leads), all(x.is_exact for x in leads))
        what = f"geometric mean of the lead on {len(leads)} of {len(EVERYDAY)} everyday problems"
        met = mean.is_at_least(_MEAN_LEAD) if len(leads) == len(EVERYDAY) else None
        findings.rows.append(Row(what, str(mean), f"at least {_MEAN_LEAD:g}×", met))
    return findings


def least_squares(bench: Bench) -> Findings:
    """Lasso and ridge at rcv1's size, against the same peers."""
    return _run(bench, LEAST_SQUARES, None)[0]


def _run(
    bench: Bench, problems: Mapping[str, Callable[[Datasets], Race]], most_behind: float | None
) -> tuple[Findings, list[_Lead]]:
    findings, leads = Findings(), []
    for name, build in problems.items():
        if bench.only_problems and name not in bench.only_problems:
            continue
        try:
            race = build(bench.data)
            print(f" {name}")
            reference.settle(bench, name, race)
            peers = [] if bench.alone else time_peers(bench, race)
            ours = time_piag(bench, race)
        except BenchmarkError as error:  # The other problems are still worth having.
            print(error)
            findings.rows.append(unmeasured(name, error))
            continue
        findings.details += [f"{name}. {race.title}.", _table([ours, *peers])]
        row, lead = _verdict(name, ours, peers, most_behind)
        missing = [peer for peer in peers if peer.is_missing]
        findings.rows += [row, *(Row(f"{name}, {p.name}", p.absence, met=False) for p in missing)]
        leads += [lead] if lead else []
    if bench.reuse_peers and not bench.alone:
        findings.details.append("The peers' times are an earlier run's, where there was one.")
    return findings, leads


def _verdict(
    name: str, ours: Result, peers: list[Result], most_behind: float | None
) -> tuple[Row, _Lead | None]:
    own = f"piag {_time(ours)}" + (f", {ours.setting}" if ours.setting else "")
    finishers = [peer for peer in peers if peer.trial and peer.trial.reached]
    if not finishers:
        return Row(name, own + ("; no peer reached the target" if peers else "")), None
    fastest = min(finishers, key=attrgetter("seconds"))
    lead = _Lead(fastest.seconds / ours.trial.seconds, ours.trial.reached)
    what = f"{name}, lead over the fastest peer"
    measured = f"{lead} ({own}; {fastest.name} {_time(fastest)})"
    if most_behind is None:
        return Row(what, measured), lead
    target = f"within {most_behind - 1:.0%}, or ahead"
    return Row(what, measured, target, lead.is_at_least(1 / most_behind)), lead


def _table(results: list[Result]) -> str:
    def line(result: Result) -> tuple[str, ...]:
        error = result.trial.error if result.trial else None
        return result.name, result.setting, _time(result), "" if error is None else f"{error:.1e}"

    ranked = sorted(results, key=lambda result: (result.seconds, result.trial is None))
    return markdown_table(["solver", "setting", "solve", "judged error"], map(line, ranked))


def _time(result: Result) -> str:
    if result.trial is None:
        return result.absence
    return f"{'' if result.trial.reached else 'more than '}{result.trial.seconds:.3g} s"
