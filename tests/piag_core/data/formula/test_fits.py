"""A formula from the fit, over uneven sites, to the model's predictions."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from click.testing import CliRunner

import piag
from master_service.identity import digest_options
from piag.cli.group import piag as commands
from piag.threads import fit_on_threads
from piag_core.data.formula.design import Design, Factor, Term
from piag_core.data.formula.expression import column
from piag_core.data.options import ReadOptions
from piag_core.errors import InputError
from piag_core.job.linear import LinearJob
from piag_core.job.spec import JobSpec
from piag_core.shard import Plan
from piag_core.wire.handshake import read_plan
from piag_core.wire.protocol import ProtocolError
from piag_core.wire.records import write_record
from piag_core.wire.v1 import shard_pb2
from tests.piag_core.data.formula.designs import split, table
from tests.piag_core.job.fitting import spec_of
from tests.piag_core.job.from_files import fit_shards, shard

FAMILIES = {
    "squared": sm.families.Gaussian(),
    "logistic": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
}
FUNCTIONS = patsy.EvalEnvironment([{"log": np.log}])
FRAME = table(600).assign(
    sick=lambda rows: (rows.y + rows.x > 0).astype(int),
    n=lambda rows: np.random.default_rng(1).poisson(rows.e * np.exp(rows.x / 3)),
)
COUNTS = "n ~ a*x + C(k) + I(z**2) + offset(log(e))"


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    return split(FRAME, tmp_path_factory.mktemp("sites"), np.random.default_rng(3), 3)


def fit(paths, formula, **options):
    result = fit_shards(*map(shard, paths), reading={"formula": formula}, **{"l2": 0, **options})
    assert result.outcome.status == "converged", result.outcome.message
    return piag.Model.from_bytes(piag.Model(result).to_bytes())


@pytest.fixture(scope="module")
def counts(paths):
    return fit(paths, COUNTS, loss="poisson")


def by_name(model):
    return dict(zip(model.feature_names_, model.coef_.ravel(), strict=True))


def by_statsmodels(text, rows, loss, **options):
    y, x = patsy.dmatrices(text, rows, FUNCTIONS, return_type="dataframe")
    return sm.GLM(y, x, FAMILIES[loss], **options).fit(tol=1e-12)


@pytest.mark.parametrize(
    ("loss", "text"),
    [
        ("squared", "y ~ a + b + a:b + a*x + C(k) + log(e)"),
        ("squared", "log(e) ~ b + x + b:x - 1"),
        ("squared", "y ~ 1"),
        ("logistic", "sick ~ (a + b + x)**2"),
        ("poisson", "n ~ a/x + c"),
    ],
)
def test_coefficients_and_fitted_values_are_those_of_statsmodels(paths, loss, text):
    model, theirs = fit(paths, text, loss=loss), by_statsmodels(text, FRAME, loss)
    expected = {"Intercept": 0.0} | theirs.params.to_dict()
    found = by_name(model) | {"Intercept": np.ravel(model.intercept_)[0]}
    assert found == pytest.approx(expected, abs=1e-6)
    means = model.predict_proba(FRAME)[:, 1] if loss == "logistic" else model.predict(FRAME)
    np.testing.assert_allclose(means, theirs.fittedvalues, atol=1e-6)


def test_cells_that_add_up_to_the_intercept_are_fitted_however_many_rows_they_have(tmp_path):
    rows = table(60_000).assign(n=np.random.default_rng(1).poisson(0.2, 60_000))
    rows.to_parquet(tmp_path / "rows.parquet")
    model = fit([tmp_path / "rows.parquet"], "n ~ a:b", loss="poisson")
    np.testing.assert_allclose(model.predict(rows), rows.groupby(["a", "b"]).n.transform("mean"))


def test_claim_frequencies_at_sites_that_lack_a_category(reference_data, tmp_path):
    rows = pd.read_csv(reference_data / "csv" / "beMTPL97.csv.xz", nrows=30_000)
    rows = rows.sort_values("coverage")
    text = "nclaims ~ coverage*fuel + sex + C(fleet) + log(power) + ageph"
    sites = split(rows, tmp_path, np.random.default_rng(0), 3)
    model = fit(sites, f"{text} + offset(log(expo))", loss="poisson")
    theirs = by_statsmodels(text, rows, "poisson", exposure=rows.expo)
    assert by_name(model) == pytest.approx(theirs.params.drop("Intercept").to_dict(), abs=1e-6)


def test_a_frame_gives_its_own_offset_unless_another_is_passed(counts):
    theirs = by_statsmodels("n ~ a*x + C(k) + I(z**2)", FRAME, "poisson", exposure=FRAME.e)
    rows = FRAME[["z", "k", "x", "a", "e"]]
    np.testing.assert_allclose(counts.predict(rows), theirs.fittedvalues, rtol=1e-6)
    rates = counts.predict(rows.drop(columns="e"), offset=0)
    np.testing.assert_allclose(rates * rows.e, theirs.fittedvalues, rtol=1e-6)
    with pytest.raises(InputError, match="no column 'e'"):
        counts.predict(rows.drop(columns="e"))
    with pytest.raises(InputError, match=r"the model has the offset 'log\(e\)'"):
        counts.predict(np.zeros((1, counts.n_features_in_)))
    with pytest.raises(InputError, match=r"row 0: log\(e\) has no finite value"):
        counts.predict(rows.assign(e=0))


def test_a_new_level_is_predicted_as_the_reference_with_a_warning(counts):
    with pytest.warns(UserWarning, match="as a reference level does: 'new'"):
        predicted = counts.predict(FRAME.assign(a="new"))
    np.testing.assert_array_equal(predicted, counts.predict(FRAME.assign(a="p")))


def test_piag_predict_applies_the_terms_and_scores_the_response(paths, tmp_path):
    model = fit(paths, "log(e) ~ a*x + offset(z / 10)")
    model.save(tmp_path / "model.json")

    def predict(rows, *options):
        rows.to_csv(tmp_path / "new.csv", index=False)
        files = [str(tmp_path / name) for name in ("model.json", "new.csv")]
        return CliRunner().invoke(commands, ["predict", *files, "--json", *options])

    labelled, bare = (json.loads(predict(x).stdout) for x in (FRAME, FRAME[["z", "x", "a"]]))
    assert labelled["prediction"] == bare["prediction"] == pytest.approx(model.predict(FRAME))
    assert labelled["rmse"] ** 2 == pytest.approx(2 * model.fit.outcome.loss)
    assert "rmse" not in bare
    refused = predict(FRAME, "--formula", "e ~ a")
    assert refused.exit_code == 2
    assert "the model has the formula log(e) ~ a*x + offset(I(z / 10))" in refused.stderr


def test_per_feature_options_take_the_names_of_features_and_of_terms(paths):
    weights, lower = {"C(k)": 0, "*": 1}, {"I(z ** 2)": 0.5, "a[T.q]:x": 0.25}
    model = fit(paths, COUNTS, loss="poisson", l1=100, penalty_weights=weights, lower=lower)
    nonzero = {name: value for name, value in by_name(model).items() if value}
    assert nonzero.keys() == {"C(k)[T.10]", "C(k)[T.33]", "I(z**2)", "a[T.q]:x"}
    assert [nonzero["I(z**2)"], nonzero["a[T.q]:x"]] == pytest.approx([0.5, 0.25])


def test_a_warm_start_matches_the_features_of_another_formula_by_name(paths, counts):
    reading = ReadOptions(formula="n ~ z + C(k) + a*x + offset(log(e))")
    job = LinearJob(spec_of(loss="poisson", reading=reading, max_steps=0), warm_start=counts.fit)
    start = piag.Model(fit_on_threads(job, {f"s{at}": shard(x) for at, x in enumerate(paths)}))
    assert by_name(start) == pytest.approx({x: by_name(counts).get(x, 0) for x in by_name(start)})


def test_loaded_rows_serve_one_formula_after_another(paths):
    shards = [shard(path) for path in paths]
    jobs = [("y ~ a + x", True), ("y ~ a + x", False), ("y ~ a + exp(x)", True), ("y ~ a*x", True)]
    for formula, intercept in jobs:
        again = fit_shards(*shards, reading={"formula": formula}, intercept=intercept, l2=0)
        fresh = fit(paths, formula, intercept=intercept)
        assert by_name(piag.Model(again)) == pytest.approx(by_name(fresh), abs=1e-8)


def test_another_formula_is_another_job_and_another_spelling_is_not():
    texts = [None, "y ~ a + log(b)", "y~a+np.log( b )", "y ~ a + sqrt(b)", "y ~ a + log(b) - 1"]
    digests = [digest_options(JobSpec(reading=ReadOptions(formula=x)), 2, "") for x in texts]
    assert [digests.index(each) for each in digests] == [0, 1, 1, 3, 4]


def test_only_a_model_with_a_formula_is_closed_to_readers_of_version_1(paths, counts):
    plain = piag.Model(fit_shards(shard(paths[0]), reading={"label": "y"}))
    assert [json.loads(each.to_bytes())["version"] for each in (plain, counts)] == [1, 2]


@pytest.mark.parametrize(
    "factor",
    [
        Factor("w", column("w")),
        Factor("x", column("x"), categorical=True),
        Factor("a", column("a"), categorical=True, reference="none"),
    ],
    ids=["no column", "no levels", "no reference"],
)
def test_terms_that_do_not_fit_the_columns_are_refused_in_a_file_and_in_a_plan(counts, factor):
    schema = replace(counts.fit.schema, design=Design((Term((factor,)),)))
    with pytest.raises(InputError, match="its terms do not fit its columns"):
        piag.Model.from_bytes(piag.Model(replace(counts.fit, schema=schema)).to_bytes())
    write_record(Plan(schema, "poisson"), message := shard_pb2.Plan())
    with pytest.raises(ProtocolError, match="terms do not fit"):
        read_plan(message)


def test_a_worker_refuses_a_plan_with_an_operation_outside_the_fixed_set(counts):
    write_record(Plan(counts.fit.schema, "poisson"), message := shard_pb2.Plan())
    assert read_plan(message).schema == counts.fit.schema
    message.schema.design.terms[3].factors[0].expression.operation = "tanh"
    with pytest.raises(ProtocolError, match="no operation 'tanh'"):
        read_plan(message)


def test_a_lone_level_and_two_spellings_of_a_number_are_warned_of(write):
    path = write("y,site,dose\n1,A,2.5\n2,A,2.50\n4,A,5\n3,A,5\n", ".csv")
    lone, twice = fit([path], "y ~ site + C(dose)").fit.warnings
    assert "'site' has fewer than two levels" in lone
    assert "'dose' spells one number in two ways" in twice
