import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

from piag.cli.group import piag as commands
from piag_core.data.schema import ColumnCoding
from piag_core.job.result import PathPoint
from piag_core.model import Model
from tests.piag_core.model.fits import AGE_AND_COLOUR, OUTCOME, coefficients, make_fit

FIT = make_fit([0.1, 0.0, -2.0], 0.5, classes=("no", "yes"), columns=AGE_AND_COLOUR)
WITH_PATH = replace(
    FIT,
    l1=0.1,
    path=(
        PathPoint(1.0, coefficients([0, 0, 0], 0), OUTCOME, (0.6, 0.8)),
        PathPoint(0.1, FIT.coefficients, OUTCOME, (0.2, 0.4)),
    ),
)


@pytest.fixture
def show(tmp_path):
    def run(fit, *options):
        Model(fit).save(tmp_path / "model.json")
        return CliRunner().invoke(commands, ["show", str(tmp_path / "model.json"), *options])

    return run


def lines(result):
    return [" ".join(line.split()) for line in result.stdout.splitlines()]


def test_the_report_has_the_certificate_the_statistics_and_the_largest_coefficients(show):
    report = lines(show(FIT, "--top", "1"))
    assert "certificate duality gap 1.0e-07, tol 1e-06; no objective is below 0.49" in report
    assert "mean loss 0.25, 75.0% below 1 without features" in report
    assert report[-3:] == ["(intercept) 0.5", "colour=red -2", "and 1 smaller; see --top and --csv"]


def test_the_path_marks_the_chosen_weight(show):
    assert "1.000e-01 2 0.250000 0.300000 1.0e-01 9.0 chosen" in lines(show(WITH_PATH))
    assert lines(show(WITH_PATH, "--path-csv"))[1].startswith("1.0,0,0.25,0.7,")


def test_csv_lists_every_non_zero_coefficient_from_the_largest(show):
    expected = ["feature,coefficient", "(intercept),0.5", "colour=red,-2.0", "age,0.1"]
    assert lines(show(FIT, "--csv")) == expected


def test_a_multinomial_model_names_the_class_and_the_files_own_index(show):
    fit = make_fit([[0, 1], [0, 0], [-3, 0]], classes=(1.0, 2.0, 3.0), intercept=False)
    assert lines(show(fit, "--csv")) == ["feature,class,coefficient", "1,3,-3.0", "2,1,1.0"]


def test_json_holds_everything_and_no_infinity(show):
    result = show(replace(WITH_PATH, outcome=replace(OUTCOME, objective=float("inf"))), "--json")
    report = json.loads(result.stdout, parse_constant=pytest.fail)
    assert (report["objective"], report["certificate"]["gap"]) == (None, 1e-7)
    assert report["coefficients"][1] == {"feature": "colour=red", "coefficient": -2}
    assert [point["chosen"] for point in report["path"]] == [False, True]


def test_a_columns_name_stays_text(show):
    names = ("[/red]\x1b[2J:smile:", "=cmd()")
    fit = make_fit([2.0, 1.0], columns=tuple(map(ColumnCoding, names)))
    assert "[/red]\\x1b[2J:smile: 2" in lines(show(fit))
    assert "'=cmd(),1.0" in lines(show(fit, "--csv"))


@pytest.mark.parametrize(
    ("options", "message"), [(["--path-csv"], "has no path"), (["--csv", "--json"], "only one")]
)
def test_an_impossible_request_exits_2(show, options, message):
    result = show(FIT, *options)
    assert result.exit_code == 2
    assert message in result.stderr
