"""Formulas over real gRPC: on a standing cluster, and from a job's file."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from click.testing import CliRunner

import piag as library
from piag.cli.group import piag as commands
from tests.services.cluster.standing import table

TEXT = "cost ~ sick*u + C(grade) + I(v**2)"


def test_a_cluster_fits_and_scores_one_formula_after_another(cluster):
    rows = pd.concat(cluster.rows("ab"), ignore_index=True)
    with library.connect(cluster.address) as connection:
        fitted = []
        for text in (TEXT, "np.exp(w) ~ sick + u - 1"):
            data, theirs = connection.data(formula=text), smf.ols(text, rows).fit()
            model = library.ElasticNet(l1=0, l2=0).fit(data)
            np.testing.assert_allclose(model.predict(rows), theirs.fittedvalues, atol=1e-7)
            assert data.evaluate(model).figures["rmse"] ** 2 == pytest.approx(
                theirs.ssr / len(rows)
            )
            fitted.append((model, theirs))
        model, theirs = fitted[0]
        assert model.score(connection.data()) == pytest.approx(theirs.rsquared)
        with pytest.raises(ValueError, match="the model has the formula cost ~ sick"):
            model.score(data)
        with pytest.raises(ValueError, match=r"\.csv, line \d+: log\(u\) has no finite value"):
            library.ElasticNet().fit(connection.data(formula="cost ~ log(u)"))


def test_piag_submit_and_piag_score_take_a_formula(cluster, piag, tmp_path):
    master = ("--master", cluster.address)
    result = piag("submit", *master, "--loss=squared", "--formula", TEXT, "--json").result()
    scored = CliRunner().invoke(commands, ["score", str(tmp_path / "model.json"), *master])
    theirs = smf.ols(TEXT, pd.concat(cluster.rows("ab"))).fit()
    assert result["objective"] == pytest.approx(theirs.ssr / theirs.nobs / 2)
    assert f"{theirs.rsquared:.6g}" in scored.stdout


def test_a_checkpoint_serves_only_its_own_formula(piag, tmp_path):
    table(0).to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "job.toml").write_text(f'loss = "squared"\nformula = "{TEXT}"\n')
    job = ("fit", "rows.csv", "--config=job.toml", "--state-dir=state", "--workers=1", "--json")
    assert piag(*job).result()["status"] == "converged"
    assert piag(*job, "--formula", TEXT.replace(" ", "")).result()["status"] == "converged"
    other = piag(*job, "--formula", "cost ~ u").ends_with(2)
    assert f"--formula was {TEXT}, not cost ~ u" in other.log
