"""Real data with known optima, through `piag fit`: real processes over gRPC."""

import json
import lzma
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file
from sklearn.preprocessing import normalize

import piag
from tests.piag_core.job.fitting import objective

CASES = [
    "rcv1-paper",
    "url-paper",
    "epsilon-paper",
    "rcv1-weak-l2",
    "heart",
    "a9a-l1-only",
    "w8a-imbalanced",
    "spambase-unscaled",
    "housing-lasso",
    "housing-box",
    "housing-huber",
    "heart-svm",
    "abalone-poisson",
    "dna-multinomial",
]
PASS_BUDGETS = {"rcv1-paper": 40, "url-paper": 70, "epsilon-paper": 60}


def run_fit(folder, *arguments):
    command = [sys.executable, "-m", "piag", "fit", *map(str, arguments), "--json"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def flags(case):
    given = [
        f"--{name}={case[name]}" for name in ("loss", "l1", "l2", "lower", "upper") if name in case
    ]
    given += [] if case["intercept"] else ["--no-intercept"]
    return given + (["--normalize-rows"] if case.get("normalize_rows") else [])


def plain_text(path):
    return lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()


def sorted_uneven_shards(whole, folder):
    rows = filter(bytes.strip, whole.read_bytes().splitlines())
    lines = sorted(rows, key=lambda line: float(line.split()[0]))
    edges = (np.array([0, 0.01, 0.15, 0.5, 1]) * len(lines)).astype(int)
    paths = [folder / f"shard-{number}.svm" for number in range(4)]
    for path, (start, stop) in zip(paths, pairwise(edges), strict=True):
        path.write_bytes(b"\n".join(lines[start:stop]))
    return paths


def test_no_reference_case_is_left_out(optima):
    assert sorted(optima) == sorted(CASES)


@pytest.mark.parametrize("name", CASES)
def test_the_optimum_is_reached_however_the_rows_are_split(name, optima, reference_data, tmp_path):
    case, whole = optima[name], tmp_path / "whole.svm"
    whole.write_bytes(plain_text(reference_data / case["data"]))
    x, y = load_svmlight_file(str(whole))
    x = normalize(x) if case.get("normalize_rows") else x
    y = np.unique(y, return_inverse=True)[1] if case["loss"] == "multinomial" else y
    splits = [
        [reference_data / case["data"], "--workers", 1],
        [whole, "--workers", 4],
        [*sorted_uneven_shards(whole, tmp_path), "--method", "secant"],
    ]
    if name in PASS_BUDGETS:
        splits.append([whole, "--workers", 4, "--method", "secant"])
    for split in splits:
        result = run_fit(tmp_path, *split, *flags(case), "--out", "model.json")
        assert result["status"] == "converged"
        assert result["objective"] == pytest.approx(case["objective"], rel=1e-6)
        assert result["certificate"]["lower_bound"] <= case["objective"] * (1 + 5e-8)
        saved = piag.load_model(tmp_path / "model.json").fit
        assert objective(saved, x, y) == pytest.approx(result["objective"], rel=1e-9)
        if name in PASS_BUDGETS and split[0] == whole:
            assert result["passes"] <= PASS_BUDGETS[name]


def test_twenty_classes_with_one_and_a_half_million_coefficients(reference_data, tmp_path):
    options = ["--loss", "multinomial", "--l1", "1e-5", "--l2", "1e-5", "--workers", 2]
    result = run_fit(tmp_path, reference_data / "news20_tfidf.svm.xz", *options)
    assert result["status"] == "converged"
    assert piag.load_model(tmp_path / "model.json").coef_.shape == (20, 75_878)
