"""Constraints through the command line, with real worker processes."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import piag
from tests.piag.simulator.small_data import objective_of, optimum, rows
from tests.piag_core.optim.penalties.reference import COMBINATIONS, violation

CONFIG = "lower = [-0.3, -inf, 0.05, 0, -1, -inf, -0.2, -0.4]\n"
UPPER = "a=0.2\nb=0.1\nd=0.6\ne=1\ng=0.3\nh=0.15\n"
BOXES = "--l1 0.05 --config job.toml --upper @upper.txt"


def fit(folder, *arguments):
    command = [sys.executable, "-m", "piag", "fit", "--workers", "2", "--out", "model", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return piag.load_model(folder / "model")


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("simplex-l1-boxes", f"--simplex {BOXES} --method piag --max-staleness 0"),
        ("l1-ball-l2-non-negative", "--l1-ball 0.7 --l2 0.3 --non-negative --method lbfgs"),
        ("groups-l1", "--group-lasso 0.08 --groups 1,1,1,2,2,3,4,4 --l1 0.05 --method secant"),
    ],
    ids=["piag", "lbfgs", "secant"],
)
def test_each_method_reaches_the_optimum_that_cvxpy_finds(tmp_path, name, flags):
    features, labels = rows("squared")
    table = pd.DataFrame(features, columns=list("abcdefgh")).assign(y=labels)
    table.to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "job.toml").write_text(CONFIG)
    (tmp_path / "upper.txt").write_text(UPPER)

    model = fit(tmp_path, "rows.csv", "--loss", "squared", *flags.split())

    asked = replace(model.fit, spec=replace(model.fit.spec, penalty=COMBINATIONS[name]))
    best = optimum(asked.spec, features, labels)
    assert objective_of(asked, features, labels) == pytest.approx(best, rel=1e-6)
    assert violation(COMBINATIONS[name], model.coef_) < 1e-12


def test_the_housing_data_reaches_its_optimum_in_a_box(tmp_path, reference_data, optima):
    case = optima["housing-box"]
    flags = [f"--{name}={case[name]}" for name in ("loss", "l1", "l2", "lower", "upper")]

    model = fit(tmp_path, reference_data / case["data"], *flags)

    assert model.fit.outcome.objective == pytest.approx(case["objective"], rel=1e-6)
    assert (np.min(model.coef_), np.max(model.coef_)) == (case["lower"], case["upper"])
