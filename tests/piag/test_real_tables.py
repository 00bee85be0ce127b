"""Tables as their authors published them, from `piag fit` to `piag predict`."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import piag
from piag.cli.group import piag as commands

HOUSES = "--loss squared --label median_house_value --missing impute"


def fit(*arguments, out):
    command = [sys.executable, "-m", "piag", "fit", *arguments, "--out", out]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return piag.load_model(out)


@pytest.mark.parametrize(
    ("name", "options", "rows", "measure", "floor"),
    [
        ("adult-train.csv", "--missing impute --l2 1e-4", 32_561, "accuracy", 0.85),
        ("bank-additional.csv", "", 4_119, "auc", 0.93),
        ("california_housing.csv", HOUSES, 20_640, "r2", 0.64),
        ("spambase.csv", "", 4_601, "accuracy", 0.92),
        ("winequality-red.csv", "--loss squared", 1_599, "r2", 0.36),
        ("wisc_bc_data.csv", "--label diagnosis --ignore id --l2 1e-3", 569, "accuracy", 0.95),
    ],
)
def test_one_short_command_fits_and_another_predicts(
    reference_data, tmp_path, name, options, rows, measure, floor
):
    data, out = str(reference_data / "csv" / name), str(tmp_path / "model.json")
    model = fit(data, *options.split(), out=out)
    report = json.loads(CliRunner().invoke(commands, ["predict", out, data, "--json"]).stdout)
    assert report["rows"] == len(report["prediction"]) == rows
    assert report[measure] > floor
    # The workers and `predict` code the table separately, and must arrive at one loss.
    loss = report["log_loss"] if "log_loss" in report else report["rmse"] ** 2 / 2
    assert loss == pytest.approx(model.fit.outcome.loss, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "options", "delimiter", "header_lines", "column"),
    [
        ("california_housing.csv", HOUSES, ",", 1, 9),
        pytest.param("bank-additional.csv", "", ";", 1, 1, marks=pytest.mark.soak),
        pytest.param("adult-train.csv", "--missing impute", ",", 0, 3, marks=pytest.mark.soak),
    ],
)
def test_shards_that_each_lack_some_category_give_the_pooled_model(
    reference_data, tmp_path, name, options, delimiter, header_lines, column
):
    data = reference_data / "csv" / name
    lines = [line for line in data.read_text().splitlines() if line.strip()]
    header, rows = lines[:header_lines], lines[header_lines:]
    categories = [cells[column] for cells in csv.reader(rows, delimiter=delimiter)]
    shard_of_row = np.unique(categories, return_inverse=True)[1] % 3
    (folder := tmp_path / "shards").mkdir()
    for shard in range(3):
        own = np.array(rows)[shard_of_row == shard]
        (folder / f"{shard}.csv").write_text("\n".join([*header, *own]))

    options = [*options.split(), "--l2", "1e-2", "--tol", "1e-12"]
    pooled = fit(data, *options, "--workers", "1", out=tmp_path / "pooled.json")
    sharded = fit(folder, *options, out=tmp_path / "sharded.json")
    assert len(sharded.fit.shards) == 3
    assert sharded.feature_names_ == pooled.feature_names_
    np.testing.assert_allclose(sharded.coef_, pooled.coef_, atol=1e-5 * np.abs(pooled.coef_).max())
