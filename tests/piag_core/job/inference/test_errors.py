from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

from piag_core.errors import InputError
from piag_core.job.linear import LinearJob
from piag_core.model import Model
from piag_core.optim.queries import Covariance
from tests.piag_core.job.fitting import fit, sample, spec_of
from tests.piag_core.job.from_files import fit_shards, shard
from tests.piag_core.job.inference.peer import FAMILIES, KINDS, assert_agree, theirs
from worker_service.compute.linear_shard import LinearShard

RANDOM = np.random.default_rng(0)
WEIGHTS, OFFSETS = RANDOM.uniform(0.2, 3, 400), RANDOM.normal(size=400) / 3
UNEVEN = (0, 15, 90)
"""The first shard is empty."""


def table(x, y, loss, kind="classical", **options):
    options |= FAMILIES[loss][0]
    return Model(fit(x, y, UNEVEN, loss=loss, std_errors=kind, **options)).summary()


def notes(summary):
    return {each["feature"]: each["note"] for each in summary.records if each["note"]}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("loss", FAMILIES)
def test_the_table_is_that_of_statsmodels(loss, kind):
    x, y = sample(loss, columns=4)
    x[:90, 1] = 0  # So that the small shards lack a column.
    rows = {"weights": WEIGHTS, "offsets": OFFSETS}
    assert_agree(
        table(sparse.csr_array(x), y, loss, kind, **rows), theirs(x, y, loss, kind, **rows)
    )


@pytest.mark.parametrize(
    "options",
    [
        {"tol": 0.05},
        {"tol": 1e-3, "lower": -9.0, "upper": 9.0},
        {"tol": 1e-3, "l2_ball": 50.0, "intercept": False},
        {"tol": 1e-3, "method": "piag"},
    ],
    ids=str,
)
def test_a_rough_fit_within_idle_bounds_is_polished(options):
    x, y = sample(columns=4)
    result = theirs(x, y, "logistic", intercept=options.get("intercept", True))
    assert_agree(table(x, y, "logistic", **options), result)


def test_normalised_rows_are_the_design():
    x, y = sample("gamma", columns=4)
    result = theirs(x / np.linalg.norm(x, axis=1, keepdims=True), y, "gamma", "robust")
    assert_agree(table(x, y, "gamma", "robust", normalize_rows=True), result)


def test_rows_without_weight_are_not_counted():
    x, y = sample("gamma", columns=3)
    weights = WEIGHTS * (np.arange(400) % 3 > 0)
    x[0], kept = 1e5, weights > 0
    result = theirs(x[kept], y[kept], "gamma", weights=weights[kept])
    assert_agree(table(x, y, "gamma", weights=weights), result)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("loss", ["squared", "tweedie"])
def test_powers_of_a_year_and_sums_insured_have_the_errors_of_a_sound_basis(loss, kind):
    x, y = sample(loss, columns=2)
    years = 1990.0 + np.arange(400) % 31
    raw = np.c_[1e9 * x[:, 0], 1e-9 * x[:, 1], years, years**2, years**3]
    sound = theirs(np.c_[x, years - 2005, (years - 2005) ** 2, (years - 2005) ** 3], y, loss, kind)
    to_raw = np.diag([1, 1e-9, 1e9, 1, 1, 1])
    for power, column in ((1, 3), (2, 4), (3, 5)):
        to_raw[[0, 3, 4, 5][: power + 1], column] = np.polynomial.polynomial.polypow(
            [-2005, 1], power
        )

    frame = table(raw, y, loss, kind).to_frame()

    np.testing.assert_allclose(frame.coefficient, to_raw @ sound.params, rtol=1e-6)
    errors = np.sqrt(np.diag(to_raw @ sound.cov_params() @ to_raw.T))
    np.testing.assert_allclose(frame.std_error, errors, rtol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_a_column_that_earlier_ones_determine_is_named_and_left_out(kind):
    x, y = sample("poisson", columns=3)
    a, b, c = x.T
    wide = np.c_[a, np.full(400, 7.0), 1e6 * b, a + 1e6 * b, 0 * a, c, a]

    result = fit(wide, y, UNEVEN, loss="poisson", std_errors=kind)

    summary = Model(result).summary()
    assert notes(summary) == dict.fromkeys("1346", "dependent, left out")
    assert "'1', '3', '4'" in result.warnings[0]
    assert result.coefficients.features.tolist() == [0, 2, 5]
    assert_agree(summary, theirs(wide[:, [0, 2, 5]], y, "poisson", kind), [0, 1, 3, 6])


@pytest.mark.parametrize("intercept", [True, False])
def test_a_category_with_all_its_levels_is_compared_with_its_first(tmp_path, intercept):
    x, y = sample("gamma", columns=1)
    frame = pd.DataFrame({"town": np.resize(list("cab"), 400), "x": x[:, 0], "y": y})
    frame["car"] = np.resize(["van", "cab"], 400)
    frame.to_csv(tmp_path / "rows.csv", index=False)
    options = {"loss": "gamma", "l2": 0, "std_errors": "classical", "intercept": intercept}

    result = fit_shards(shard(tmp_path / "rows.csv"), reading={"label": "y"}, **options)

    summary = Model(result).summary()
    references = ["town=a"] * intercept + ["car=cab"]
    assert notes(summary) == dict.fromkeys(references, "reference")
    assert not result.warnings
    kept = [at for at, each in enumerate(summary.records) if not each["note"]]
    design = np.c_[frame.town.to_numpy()[:, None] == list("abc"[intercept:]), x, frame.car == "van"]
    assert_agree(summary, theirs(design, y, "gamma", intercept=intercept), kept)


@pytest.mark.parametrize("loss", ["logistic", "poisson", "tweedie"])
@pytest.mark.parametrize(("eventless", "unbounded"), [(2, ["3"]), (0, ["(intercept)", "2", "3"])])
def test_a_level_without_events_has_no_error_and_spoils_no_other(loss, eventless, unbounded):
    x, y = sample(loss, columns=2)
    level = np.arange(400) % 3
    y[level == eventless] = 0

    summary = table(np.c_[x, level == 1, level == 2], y, loss, "robust")

    assert notes(summary) == dict.fromkeys(unbounded, "no finite optimum")
    frame, rest = summary.to_frame(), level != eventless
    assert frame.std_error[unbounded].isna().all()
    result = theirs(np.c_[x, level == 1][rest], y[rest], loss, "robust")
    np.testing.assert_allclose(frame.coefficient[["0", "1"]], result.params[1:3], rtol=1e-6)
    np.testing.assert_allclose(frame.std_error[["0", "1"]], result.bse[1:3], rtol=1e-6)


def test_a_saturated_table_of_counts_has_errors_and_one_of_amounts_has_none():
    x, y = np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 1]]), np.array([10.0, 25, 4, 50])
    counts, amounts = (
        Model(fit(x, y, 2, loss=loss, std_errors="classical")).summary()
        for loss in ("poisson", "gamma")
    )
    assert counts.records[-1]["ratio"] == pytest.approx(5)
    assert counts.records[-1]["std_error"] == pytest.approx(np.sqrt((1 / y).sum()))
    assert amounts.to_frame().std_error.isna().all()
    assert (amounts.df_residual, amounts.dispersion, amounts.aic) == (0, None, None)


@pytest.mark.parametrize("loss", FAMILIES)
def test_the_aic_is_that_of_r(loss):
    x, y = sample(loss, columns=3)
    result = theirs(x, y, loss, weights=WEIGHTS)
    mean, scale = result.fittedvalues, result.deviance / WEIGHTS.sum()
    densities = {
        "squared": lambda: (
            stats.norm.logpdf(y, mean, np.sqrt(result.deviance / 400 / WEIGHTS)) / WEIGHTS
        ),
        "logistic": lambda: stats.bernoulli.logpmf(y, mean),
        "poisson": lambda: stats.poisson.logpmf(y, mean),
        "gamma": lambda: stats.gamma.logpdf(y, 1 / scale, scale=mean * scale),
        "tweedie": lambda: result.family.loglike_obs(y, mean, scale=scale),
        "negative-binomial": lambda: stats.nbinom.logpmf(y, 2.5, 2.5 / (2.5 + mean)),
    }
    parameters = 4 + (loss in ("squared", "gamma", "tweedie"))
    aic = 2 * parameters - 2 * WEIGHTS @ densities[loss]()
    assert table(x, y, loss, weights=WEIGHTS).aic == pytest.approx(aic, rel=1e-9)


def test_each_shard_is_asked_once_for_its_covariance(monkeypatch):
    asked, evaluate = [], LinearShard.evaluate
    monkeypatch.setattr(
        LinearShard,
        "evaluate",
        lambda self, request: asked.append(request) or evaluate(self, request),
    )
    fit(*sample(), std_errors="robust")
    assert sorted(each.shard for each in asked if isinstance(each.query, Covariance)) == [0, 1, 2]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"l1": 0.1, "l2": 0.1}, "a penalty biases .* without --l1 and --l2"),
        ({"group_lasso": 0.1}, "without --group-lasso"),
        ({"cv": 3}, "without a path"),
        ({"simplex": True}, "active constraint"),
        ({"hessians": False}, "--no-hessians"),
        ({"loss": "huber"}, "this one is huber"),
        ({"loss": "multinomial"}, "this one is multinomial"),
    ],
)
def test_errors_that_would_not_be_valid_are_refused_at_once(options, reason):
    with pytest.raises(InputError, match=reason):
        LinearJob(spec_of(std_errors="classical", **options))


def test_an_active_bound_is_refused_by_name():
    x, y = sample(columns=3)
    free = theirs(x, y, "logistic").params[1:]
    with pytest.raises(InputError, match=r"active bound, .* on '1';"):
        fit(x, y, std_errors="robust", upper=free + np.array([1, -1e-4, 1]))


def test_too_many_coefficients_are_refused():
    with pytest.raises(InputError, match="up to 2,048 coefficients, and this model has 2,049"):
        fit(sparse.eye_array(2048, format="csr"), np.arange(2048.0) % 2, std_errors="robust")


def test_a_fit_that_has_not_converged_has_no_table():
    result = fit(*sample(), std_errors="classical", max_steps=1)
    assert result.warnings == ("there are no standard errors, as the fit has not converged",)
    with pytest.raises(InputError, match="which is max_steps, has no standard errors"):
        Model(result).summary()


def test_the_file_keeps_the_table_and_is_refused_if_that_does_not_fit():
    result = fit(*sample(columns=2), std_errors="classical")
    assert Model.from_bytes(Model(result).to_bytes()).summary() == Model(result).summary()
    short = replace(result, inference=replace(result.inference, std_errors=np.ones(2)))
    with pytest.raises(InputError, match="standard errors do not suit"):
        Model.from_bytes(Model(short).to_bytes())
