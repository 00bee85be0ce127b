"""piag, at its default tolerance and with its certificate, against the peers."""

import subprocess
import sys
import time
from dataclasses import asdict
from operator import attrgetter

import piag
from benchmarks import command
from benchmarks.bench import Bench
from benchmarks.contest import GLUM, SAGA, SKGLM, SPARK, Contest, Entry
from benchmarks.judge import TARGET, Problem
from benchmarks.machine import median_run
from benchmarks.results import BenchmarkError, Findings, Row, markdown_table

RCV1 = Problem(l1=1e-5, l2=1e-4, intercept=False)
"""The paper's problem, on rows that come with unit norm."""
_NEWS20 = Problem(l1=1e-5, l2=1e-4, intercept=True)
_FASHION = Problem(l1=1e-4, l2=1e-3, intercept=True)
_SLICE_CAP = 1 / 12
"""Of the cap at the paper's size. Only the fastest peer decides a race on a slice."""
_CURVE_SHARES = (0.1, 0.25, 0.5, 0.75)
_BY_TIME = attrgetter("solve_seconds")


def at_paper_size(bench: Bench) -> Findings:
    """The solve at rcv1's size, over gRPC."""
    on_slice = _slice_peers(bench, Contest(bench, bench.data.small_text(), RCV1))
    skglm = min((on_slice[name] for name in SKGLM), key=_BY_TIME).name
    contest = Contest(bench, bench.data.paper("rcv1"), RCV1)
    ours, findings, peers = _over_grpc(bench, contest), Findings(), []
    for name, target in ((SPARK, 8), (SAGA, 10), (skglm, 10)):
        guess = on_slice[name].iterations if on_slice[name].reached else 0
        peers.append(contest.peer(name, bench.peer_cap_seconds, guess))
        what = f"solve on {contest.dataset.title} over gRPC, against {name}"
        findings.rows.append(_lead(what, ours, peers[-1], target))
    _add_details(findings, bench, contest, [ours, *peers])
    findings.details.append(
        "skglm runs the solver that was faster on the small set. piag's start-up is the whole "
        "command on three rows; its loading includes the workers' start."
    )
    return findings


def through_the_estimator(bench: Bench) -> Findings:
    """`piag.LogisticRegression` on three real sets."""
    data, findings = bench.data, Findings()
    races = (data.rcv1_subset(), RCV1), (data.news20(), _NEWS20), (data.fashion_mnist(), _FASHION)
    for dataset, problem in races:
        contest = Contest(bench, dataset, problem)
        ours, peers = _in_process(contest), list(_slice_peers(bench, contest).values())
        what = f"estimator on {dataset.title}, against the fastest peer"
        findings.rows.append(_lead(what, ours, min(peers, key=_BY_TIME), 3))
        _add_details(findings, bench, contest, [ours, *peers])
    return findings


def whole_command(bench: Bench) -> Findings:
    """`piag fit` on rcv1_subset against scripts that load and fit."""
    contest, model = Contest(bench, bench.data.rcv1_subset(), RCV1), bench.out / "model.json"

    def ours() -> float:
        run = command.fit(contest.dataset.path, out=model, **asdict(RCV1))
        _require_target(contest.model_error(piag.load_model(model)))
        return run.wall_seconds

    ours()
    seconds, peers = median_run(ours, float), _slice_peers(bench, contest)
    scripts = {name: contest.script_seconds(entry) for name, entry in peers.items()}
    best = min(scripts, key=scripts.get)
    scripts[best] = median_run(lambda: contest.script_seconds(peers[best]), float, scripts[best])
    ratio = scripts[best] / seconds
    measured = f"{ratio:.2f}× ({seconds:.3g} s; {best} {scripts[best]:.3g} s)"
    what = "whole `piag fit` command on rcv1_subset, against the fastest script"
    lines = [(name, time, "yes" if peers[name].reached else "no") for name, time in scripts.items()]
    table = markdown_table(["script", "seconds", "on target"], [("piag", seconds, "yes"), *lines])
    return Findings([Row(what, measured, "faster", ratio > 1)], [table])


def _slice_peers(bench: Bench, contest: Contest) -> dict[str, Entry]:
    names = [SPARK, SAGA, *SKGLM, *([GLUM] if contest.dataset.dense else [])]
    return {name: contest.peer(name, bench.peer_cap_seconds * _SLICE_CAP) for name in names}


def _over_grpc(bench: Bench, contest: Contest) -> Entry:
    model, tiny = bench.out / "model.json", bench.out / "tiny.svm"

    def solve(**options) -> tuple[command.Run, float]:
        run = command.fit(contest.dataset.path, out=model, workers=2, **asdict(RCV1), **options)
        error = contest.model_error(piag.load_model(model))
        if run.converged:
            _require_target(error)
        return run, error

    tiny.write_text("+1 1:1\n-1 2:1\n+1 1:1 2:1\n")
    start = median_run(lambda: command.fit(tiny, workers=2, **asdict(RCV1)).wall_seconds, float)
    solve()
    run, error = median_run(solve, lambda solved: solved[0].solve_seconds)
    early = [solve(max_steps=steps, may_stop=True) for steps in _early(run.result["steps"])]
    curve = tuple((each.solve_seconds, error) for each, error in [*early, (run, error)])
    setting = "{method}, 2 workers, {passes:g} passes".format(**run.result)
    load = run.result["load_seconds"]
    return Entry("piag", setting, run.solve_seconds, error, True, start, load, curve=curve)


def _in_process(contest: Contest) -> Entry:
    def solve(**options):
        start = time.perf_counter()
        model = contest.estimator(**options).fit(contest.features, contest.signs)
        return time.perf_counter() - start, model

    solve()
    seconds, model = median_run(solve, lambda solved: solved[0])
    if model.status_ != "converged":
        raise BenchmarkError(f"the estimator ended as {model.status_} on {contest.dataset.title}")
    error = _require_target(contest.model_error(model))
    early = [solve(max_steps=steps) for steps in _early(model.n_iter_)]
    curve = (*((took, contest.model_error(each)) for took, each in early), (seconds, error))
    outcome = model.model_.fit.outcome
    setting = f"{outcome.method}, {outcome.passes:g} passes"
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", "from piag import LogisticRegression"], check=True)
    return Entry("piag", setting, seconds, error, True, time.perf_counter() - began, curve=curve)


def _early(steps: int) -> list[int]:
    return sorted({max(1, round(share * steps)) for share in _CURVE_SHARES})


def _require_target(error: float) -> float:
    if not error <= TARGET:
        raise BenchmarkError(f"piag claimed convergence, and the judge finds an error of {error:g}")
    return error


def _lead(what: str, ours: Entry, peer: Entry, target: float) -> Row:
    ratio = peer.solve_seconds / ours.solve_seconds
    bound = "" if peer.reached else "more than "
    measured = f"{bound}{ratio:.1f}× ({ours.time}; {peer.name} {peer.time})"
    return Row(what, measured, f"at least {target}×", ratio >= target)


def _add_details(findings: Findings, bench: Bench, contest: Contest, entries: list[Entry]) -> None:
    title = f"{contest.dataset.title}: {contest.problem}"
    header = ["solver", "setting", "start-up, s", "load, s", "solve", "judged error"]
    lines = [
        (e.name, e.setting, e.start_seconds, e.load_seconds or "", e.time, f"{e.error:.1e}")
        for e in entries
    ]
    findings.details += [f"{title}.", markdown_table(header, lines)]
    if earlier := [entry.name for entry in entries if entry.run not in ("", bench.run)]:
        findings.details.append(f"Reused from an earlier run: {', '.join(earlier)}.")
    findings.curves[title] = {entry.name: entry.curve for entry in entries}
