import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from sklearn.datasets import load_svmlight_file

import piag
from piag.cli import export
from piag.cli import predict as predict_command
from piag.cli.group import piag as commands
from piag_core.data import text
from piag_core.data.csv import file as csv_file
from piag_core.data.options import ReadOptions
from piag_core.data.schema import ColumnCoding
from piag_core.model import spilled_roc
from tests.piag_core.model.fits import AGE_AND_COLOUR, OUTCOME, make_fit

SIGN = make_fit([1.0, -1.0], classes=(-1.0, 1.0))
TABLE = "colour,age,y\nred,10,3\nblue,,9\nblue,20,5\n"


@pytest.fixture
def predict(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(fit, data, *options):
        piag.Model(fit).save("model.json")
        (tmp_path / "data").write_text(data)
        return CliRunner().invoke(commands, ["predict", "model.json", "data", *options])

    return run


def table_fit(**reading):
    return make_fit([0.1, 1.0, 2.0], columns=AGE_AND_COLOUR, reading=ReadOptions(**reading))


def test_predictions_go_to_standard_output_and_their_quality_to_standard_error(predict):
    result = predict(SIGN, "+1 1:2\n-1 2:1 9:5\n-1 1:1\n-1\n")
    assert (result.exit_code, result.stdout) == (0, "prediction\n1\n-1\n1\n-1\n")
    assert "accuracy      0.75" in result.stderr


def test_out_takes_the_predictions_and_json_the_report(predict, tmp_path):
    options = ("--probabilities", "--scores", "--out", "p.csv", "--json")
    report = json.loads(predict(SIGN, "1 1:2\n1 2:1\n", *options).stdout)
    assert (report["rows"], report["accuracy"], report["out"]) == (2, 0.5, "p.csv")
    first, _ = csv.DictReader(io.StringIO((tmp_path / "p.csv").read_text()))
    chance = 1 / (1 + np.exp(-2))
    expected = {"prediction": 1, "probability_-1": 1 - chance, "probability_1": chance, "score": 2}
    assert {name: float(cell) for name, cell in first.items()} == pytest.approx(expected)


def test_out_writes_through_a_link(predict, tmp_path):
    (tmp_path / "link").symlink_to("target.csv")
    predict(SIGN, "1 1:2\n", "--out", "link")
    assert (tmp_path / "target.csv").read_text() == "prediction\n1\n"


def test_a_file_without_labels_gets_predictions_and_no_score(predict):
    report = json.loads(predict(table_fit(), "AGE;colour\n10;red\n20;red\n", "--json").stdout)
    assert report == {"rows": 2, "prediction": [3, 4]}


def test_a_dropped_row_keeps_its_place(predict):
    report = json.loads(predict(table_fit(missing="drop"), TABLE, "--json").stdout)
    assert (report["rows"], report["prediction"], report["mae"]) == (2, [3, None, 3], 1)


def test_missing_values_are_treated_as_in_the_fit_unless_a_flag_says_otherwise(predict):
    assert predict(table_fit(), TABLE).exit_code == 2
    assert predict(table_fit(missing="drop"), TABLE, "--missing", "error").exit_code == 2
    imputed = predict(table_fit(missing="drop"), TABLE, "--missing", "impute")
    assert imputed.stdout.split() == ["prediction", "3.0", "5.0", "3.0"]


def test_the_fits_offset_and_weight_columns_are_used(predict):
    data = "age,colour,o,w,y\n10,red,1,3,4\n10,red,2,1,9\n"
    report = json.loads(predict(table_fit(offset="o", weight="w"), data, "--json").stdout)
    assert (report["prediction"], report["mae"]) == ([4, 5], 1)


def test_labels_that_the_model_does_not_know_are_pointed_out(predict):
    result = predict(SIGN, "1 1:1\n0 2:1\n", "--json")
    assert "rows labelled '0' count as wrong" in result.stderr
    assert json.loads(result.stdout)["accuracy"] == 0.5
    assert "accuracy" not in predict(SIGN, "0 1:1\n", "--json").stdout


def test_an_unconverged_model_is_pointed_out(predict):
    stopped = replace(SIGN, outcome=replace(OUTCOME, status="max_steps"))
    assert "did not converge" in predict(stopped, "1 1:1\n").stderr


def test_a_label_cannot_act_in_a_spreadsheet_or_a_terminal(predict):
    fit = make_fit(np.eye(4), np.zeros(4), classes=("\x1b[2J", "-", "-2", "=1+1"))
    result = predict(fit, "0 1:1\n0 2:1\n0 3:1\n0 4:1\n")
    assert result.stdout.split() == ["prediction", "\\x1b[2J", "-", "-2", "'=1+1"]
    assert "\x1b" not in result.stderr


@pytest.mark.parametrize(
    ("fit", "data", "options", "message"),
    [
        (SIGN, "1 1:1\n", ["--out", "data"], "would replace data"),
        (SIGN, "1 1:1\n", ["--out", "./model.json"], "would replace model.json"),
        (SIGN, "1 1:1\n1 1:nan\n", [], "line 2"),
        (table_fit(), TABLE, ["--probabilities"], "squared loss gives no probabilities"),
        (table_fit(), "age,y\n1,2\n", [], "no column 'colour'"),
    ],
)
def test_bad_input_exits_2_with_the_cause(predict, tmp_path, fit, data, options, message):
    result = predict(fit, data, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert (tmp_path / "data").read_text() == data


def test_a_model_saved_by_an_estimator_predicts_the_file_that_it_came_from(spambase, tmp_path):
    X, y = load_svmlight_file(spambase)
    estimator = piag.LogisticRegression(l2=1e-3).fit(X, y)
    estimator.save(model := tmp_path / "model.json")
    result = CliRunner().invoke(commands, ["predict", str(model), str(spambase), "--json"])
    report = json.loads(result.stdout)
    assert report["prediction"] == estimator.predict(X).tolist()
    assert report["accuracy"] == pytest.approx(estimator.score(X, y))


@pytest.mark.parametrize(("missing", "middle"), [("impute", 2), ("drop", None), ("error", None)])
def test_a_row_of_empty_cells_has_its_line(predict, missing, middle):
    fit = make_fit([1.0, 1.0], columns=(ColumnCoding("a", fill=2.0), ColumnCoding("b")))
    result = predict(fit, "a,b,y\n1,0,1\n,,\n\n3,2,5\n", "--missing", missing, "--json")
    report = json.loads(result.stdout)
    assert (report["prediction"], report["rmse"]) == ([1, middle, 5], 0)


def test_empty_lines_in_a_single_column_get_a_warning(predict):
    result = predict(
        make_fit([1.0], columns=(ColumnCoding("a"),)),
        'a\n1\n\n""\n3\n',
        "--json",
        "--format",
        "csv",
    )
    assert json.loads(result.stdout)["prediction"] == [1, None, 3]
    assert "one column and empty lines" in result.stderr


def long_data(kind):
    random = np.random.default_rng(0)
    rows = zip(random.integers(-20, 20, 400), random.integers(0, 2, 400), strict=True)
    if kind == "libsvm":
        return SIGN, "".join(f"{2 * y - 1} 1:{x + 3 * y}\n" for x, y in rows)
    lines = [f"{['red', 'teal'][y]},{x},{x % 3},{y + 10**9 * (kind == 'real')}\n" for x, y in rows]
    classes = {"real": (), "binary": (0.0, 1.0)}[kind]
    reading = ReadOptions(missing="drop", weight="w")
    fit = make_fit([0.1, 1.0, 2.0], columns=AGE_AND_COLOUR, reading=reading, classes=classes)
    return fit, "colour,age,w,y\n" + "red,,1,1\n" * 40 + "".join(lines) + "red,,1,1\n" * 40


@pytest.mark.parametrize("kind", ["libsvm", "real", "binary"])
def test_many_blocks_give_the_predictions_figures_and_warnings_of_one(predict, monkeypatch, kind):
    whole = predict(*long_data(kind), "--scores", "--json")
    for module, name, size in [
        (text, "BLOCK_BYTES", 61),
        (csv_file, "BATCH_BYTES", 150),
        (predict_command, "_BLOCK_CELLS", 50),
        (export, "_BLOCK_CELLS", 50),
        (spilled_roc, "_STRIDE", 3),
        (spilled_roc, "_STRIDES_A_RANGE", 2),
    ]:
        monkeypatch.setattr(module, name, size)
    heights, score = [], piag.Model.decision_function
    monkeypatch.setattr(
        piag.Model,
        "decision_function",
        lambda model, rows, offset: (
            heights.append(rows.shape[0]) or score(model, rows, offset=offset)
        ),
    )
    blocks = predict(*long_data(kind), "--scores", "--json")
    expected, found = json.loads(whole.stdout), json.loads(blocks.stdout)
    assert ("r2" if kind == "real" else "auc") in expected
    assert found == {
        name: x if isinstance(x, list) else pytest.approx(x) for name, x in expected.items()
    }
    assert blocks.stderr == whole.stderr
    assert max(heights) < 50


def test_a_model_of_the_first_release_keeps_the_decimal_mark_that_it_was_given(predict):
    fit = make_fit([0.001], columns=(ColumnCoding("km"),), reading=ReadOptions(decimal=","))
    assert fit.schema.edition == 0
    assert predict(fit, "km\tz\n2.000\t1\n").stdout == "prediction\n2.0\n"
