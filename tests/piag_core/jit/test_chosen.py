"""Later versions of Numba are played by today's, with another number and some part broken."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from piag_core.jit.chosen import KNOWN_NUMBA

ROOT = Path(__file__).parents[3]
CACHE_RAISES = "del numba.core.compiler.CompileResult._rebuild"
CALLBACKS_CRASH = "numba.core.ccallback.CFunc.compile = lambda self: os._exit(139)"

CHOICE = """
from piag_core.jit.chosen import cache, calls, simd
print(*(each.__name__.split(".")[2] for each in (simd, calls, cache)))
"""
# The parser, both layouts, one output and several, and Hessians.
DERIVATIVES = """
import json, sys
import numpy as np
from piag_core.data.options import ReadOptions
from piag_core.data.settle import settle
from piag_core.data.sources import read_rows
from tests.worker_service.compute.problems import evaluate, random_point, random_problem

rows = read_rows([sys.argv[1]], ReadOptions())
schema = settle({"only": rows.describe("real")}, "real", ReadOptions())
found = {"parsed": rows.encode(schema).targets}
for loss, layout in [("logistic", "sparse"), ("logistic", "dense"), ("multinomial", "sparse")]:
    problem = random_problem(loss, density=0.2 if layout == "sparse" else 1)
    shard, profile = problem.prepare(layout)
    point = random_point(problem.plan, profile)
    report = evaluate(shard, point, hessian=True)
    found[f"{loss} {layout}"] = np.r_[report.loss, report.gradient, report.hessian.ravel()]
print(json.dumps({name: numbers.tolist() for name, numbers in found.items()}))
"""


def later_numba(folder, change=""):
    """The environment in which every Python process finds it."""
    (folder / "sitecustomize.py").write_text(
        f"import os, numba.core.ccallback\nnumba.__version__ = '99.0.0'\n{change}"
    )
    return os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(folder / "cache")}


def python(*arguments, environment=None):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_the_known_version_is_the_tested_one():
    assert f"\nnumba=={KNOWN_NUMBA}." in (ROOT / "constraints.txt").read_text()


@pytest.mark.install
@pytest.mark.parametrize(
    ("change", "choice"),
    [
        ("", "internals internals internals"),
        (CACHE_RAISES, "internals internals plain"),
        (CALLBACKS_CRASH, "plain plain plain"),
    ],
    ids=["unchanged", "cache", "callbacks"],
)
def test_a_later_numba_keeps_what_still_works_and_warns_of_the_rest(change, choice, tmp_path):
    done = python("-c", CHOICE, environment=later_numba(tmp_path, change))

    assert done.stdout.strip() == choice
    assert (f"install 'numba=={KNOWN_NUMBA}.*'" in done.stderr) == bool(change)


@pytest.mark.install
def test_the_plain_kernels_give_the_same_numbers(tmp_path):
    random = np.random.default_rng(0)
    labels = random.normal(size=2000) * 10.0 ** random.integers(-250, 100, 2000)
    file = tmp_path / "rows.svm"
    file.write_text("".join(f"{label!r} 1:1\n" for label in labels.tolist()))

    usual, plain = (
        json.loads(python("-c", DERIVATIVES, file, environment=environment).stdout)
        for environment in (None, later_numba(tmp_path, CALLBACKS_CRASH))
    )

    assert plain["parsed"] == labels.tolist()
    for name, numbers in usual.items():
        np.testing.assert_allclose(plain[name], numbers, rtol=1e-12, atol=1e-13, err_msg=name)


@pytest.mark.install
def test_a_fit_with_the_plain_kernels_reaches_the_optimum(spambase, tmp_path):
    fit = ("fit", spambase, "--l1=1e-3", "--l2=1e-4", "--json", "--out", os.devnull)
    done = python("-m", "piag", *fit, environment=later_numba(tmp_path, CALLBACKS_CRASH))

    assert "plainer" in done.stderr
    assert json.loads(done.stdout)["objective"] == pytest.approx(0.244851457106, rel=1e-6)
