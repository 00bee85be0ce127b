"""Families and standard errors over real gRPC."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from click.testing import CliRunner

import piag as library
from piag.cli.group import piag as commands
from tests.piag_core.job.inference.peer import FAMILIES, assert_agree, solved

TEXT = "np.exp(w) ~ sick + u + I(u + 1e4)"


def test_an_estimator_gets_its_table_and_its_score_from_a_cluster(cluster):
    rows = pd.concat(cluster.rows("ab"), ignore_index=True)
    text = "np.exp(w) ~ sick + I(u + 1e4)"  # Far from zero, so that products are sent too.
    with library.connect(cluster.address) as connection:
        data = connection.data(formula=text)
        model = library.TweedieRegressor(power=1.6, std_errors="robust").fit(data)
        score = model.score(data)
    result = solved(smf.glm(text, rows, family=FAMILIES["tweedie"][1]), "robust")
    assert_agree(model.summary(), result, rtol=1e-5)
    assert score == pytest.approx(1 - result.deviance / result.null_deviance)
    assert score == pytest.approx(model.score(rows, np.exp(rows.w)))


def test_the_commands_give_the_table(cluster, piag, tmp_path):
    job = ("--loss=gamma", "--formula", TEXT, "--std-errors=classical", "--json")
    result = piag("submit", "--master", cluster.address, *job).result()

    def run(command, *options):
        done = CliRunner().invoke(commands, [command, str(tmp_path / "model.json"), *options])
        assert done.exit_code == 0, done.output
        return done.stdout

    text = TEXT.rpartition(" + I")[0]
    theirs = solved(
        smf.glm(text, pd.concat(cluster.rows("ab")), family=FAMILIES["gamma"][1]), "classical"
    )
    *kept, last = csv.DictReader(io.StringIO(run("show", "--csv")))
    assert list(last)[:7] == [
        "feature",
        "coefficient",
        "std_error",
        "statistic",
        "p_value",
        "ci_low",
        "ci_high",
    ]
    np.testing.assert_allclose([float(row["std_error"]) for row in kept], theirs.bse, rtol=1e-6)
    assert (last["coefficient"], last["std_error"], last["note"]) == (
        "0.0",
        "",
        "dependent, left out",
    )
    assert json.loads(run("show", "--json"))["coefficients"] == result["coefficients"]
    assert result["inference"]["dispersion"] == pytest.approx(theirs.scale)
    assert f"on {theirs.df_resid:,} degrees of freedom" in run("show")
    run("plot", "--out", str(tmp_path / "intervals.svg"))
    assert "mean ratio" in (tmp_path / "intervals.svg").read_text()
