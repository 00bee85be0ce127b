"""The kernel, the parser, the wire and the path, each on its own."""

import re
import subprocess
import sys

from benchmarks import command
from benchmarks.bench import ROOT, Bench
from benchmarks.kernel import measure as measure_kernels
from benchmarks.machine import on_cores
from benchmarks.results import BenchmarkError, Findings, Row, Unavailable, at_least, unmeasured
from benchmarks.simulation import Simulation
from piag.simulator import FixedLatency

_PATH_CASES = ("rcv1-paper", "a9a-l1-only", "spambase-unscaled", "housing-lasso")
_PATH_POINTS = 20
_PARSED_SLICES = ("rcv1_subset", "news20_tfidf")


def kernel(bench: Bench) -> Findings:
    """The gradient kernels against SciPy and BLAS, on rows of text and on generated dense ones."""
    baselines, findings = {"sparse": "SciPy's two products", "dense": "two BLAS calls"}, Findings()
    text = bench.data.small_text()
    findings.details.append(f"The sparse rows are resampled from {text.title}.")
    for name, figures in measure_kernels(str(text.path)).items():
        what = f"{name} gradient kernel, one thread, against {baselines[name]}"
        detail = f"{1e3 * figures.kernel:.3g} ms, or {figures.reads:.2f} reads of the data"
        findings.rows.append(at_least(what, figures.speed_up, 1.5, detail))
    return findings


def parser(bench: Bench) -> Findings:
    """The LIBSVM parser against scikit-learn's, on generated files and on real slices."""
    findings = Findings()
    for kind, slices in (("generated", ()), ("real", _PARSED_SLICES)):
        what = f"LIBSVM parsing of {kind} files, one core, against scikit-learn"
        try:
            files = [bench.data.plain(f"{name}.svm.xz") for name in slices]
        except Unavailable as error:
            findings.rows.append(unmeasured(what, error))
            continue
        script = [sys.executable, "-m", "benchmarks.parser", *files]
        with on_cores(1):
            done = subprocess.run(script, cwd=ROOT, capture_output=True, text=True)
        ratios = [float(ratio) for ratio in re.findall(r"([\d.]+)x$", done.stdout, re.MULTILINE)]
        if not ratios or "Traceback" in done.stderr:
            raise BenchmarkError(f"benchmarks/parser.py failed: {done.stderr[-1000:]}")
        detail = f"the worst of {len(ratios)}; the best is {max(ratios):g}×"
        findings.rows.append(at_least(what, min(ratios), 10, detail))
        findings.details.append(f"```text\n{done.stdout}```")
    return findings


def wire(bench: Bench) -> Findings:
    """Bytes on the wire for url_mini, against a dense vector each way for each gradient."""
    rows, workers = bench.data.plain("url_mini.svm.xz"), 4
    case = bench.data.cases()["url-paper"]
    result = command.fit(rows, workers=workers, **command.case_options(case)).result
    used = result["bytes_sent"] + result["bytes_received"]
    dense = result["passes"] * workers * 2 * 8 * result["features"]
    measured = f"{used / dense:.2%} ({used / 1e6:.3g} MB against {dense / 1e6:,.0f} MB)"
    what = "bytes on the wire on url_mini, against dense vectors"
    return Findings([Row(what, measured, "under 5%", used / dense < 0.05)])


def path(bench: Bench) -> Findings:
    """The passes of a 20-point path against those of 20 cold fits."""
    findings = Findings()
    for case in bench.cases(*_PATH_CASES):
        simulation = Simulation(case["path"], 2)
        options = command.case_options(case) | {"local": True, "l1": 0.0}
        warm = simulation.run(FixedLatency(), path=_PATH_POINTS, **options)
        cold = [simulation.run(FixedLatency(), **options | {"l1": at.l1}) for at in warm.path]
        if any(fit.outcome.status != "converged" for fit in [warm, *cold]):
            raise BenchmarkError(f"a fit of {case['name']} did not converge")
        ours, theirs = warm.outcome.passes, sum(fit.outcome.passes for fit in cold)
        what = f"passes of a {_PATH_POINTS}-point path over those of cold fits, {case['name']}"
        measured = f"{ours / theirs:.2f}× ({ours:g} against {theirs:g})"
        findings.rows.append(Row(what, measured, "under 0.5×", ours / theirs < 0.5))
    return findings
