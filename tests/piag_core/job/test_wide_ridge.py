"""Past the width of a whole Hessian, correlated columns and a weak ridge are no cliff."""

import numpy as np
import pytest
from scipy import optimize, sparse, special
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.linear_model import LogisticRegression, Ridge

from piag.simulator import FixedLatency
from piag_core.job.linear import LinearJob
from piag_core.optim.curvature.sketch import Sketch, random_directions
from piag_core.optim.exchange import Request
from piag_core.optim.methods import smooth
from piag_core.optim.methods.preconditioning import tempered
from piag_core.optim.queries import Hessian
from tests.piag_core.job.fitting import fit, objective, shards_of, spec_of, words
from worker_service.compute.blas import single_threaded_blas
from worker_service.compute.linear_shard import LinearShard

ROWS, L2 = 100, 1e-3


@pytest.fixture(autouse=True)
def _as_in_a_master():
    with single_threaded_blas():
        yield


@pytest.fixture(scope="module")
def spectra():
    random = np.random.default_rng(0)
    x = np.cumsum(random.normal(size=(ROWS, 2100)), axis=1) / 10
    return x, x[:, ::300] @ random.normal(size=7) + random.normal(size=ROWS)


def ridge_optimum(x, y):
    peer = Ridge(L2 * ROWS, solver="svd").fit(x, y)
    return np.mean((peer.predict(x) - y) ** 2) / 2 + L2 / 2 * peer.coef_ @ peer.coef_


@pytest.mark.parametrize("method", ["lbfgs", "secant"])
def test_a_ridge_on_smooth_spectra_reaches_its_optimum(spectra, method, monkeypatch):
    monkeypatch.setattr(smooth, "_ASYNCHRONOUS_PASSES", 30)
    result = fit(*spectra, 2, loss="squared", l2=L2, method=method, hessians=True)
    outcome, best = result.outcome, ridge_optimum(*spectra)
    assert (outcome.status, outcome.method) == ("converged", method)
    assert outcome.passes < 200
    assert outcome.certificate.lower_bound <= best * (1 + 1e-9)
    assert objective(result, *spectra) == pytest.approx(best, rel=1e-6)


def test_so_does_a_logistic_fit_whose_hessian_changes(spectra):
    x, y = spectra[0], (spectra[1] > 0).astype(float)
    result = fit(x, y, 1, l2=L2)
    peer = LogisticRegression(C=1 / (L2 * ROWS), solver="newton-cg", tol=1e-10).fit(x, y)
    margins = (2 * y - 1) * peer.decision_function(x)
    best = np.logaddexp(0, -margins).mean() + L2 / 2 * (peer.coef_**2).sum()
    assert result.outcome.status == "converged"
    assert result.outcome.passes < 300
    assert objective(result, x, y) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("withheld", [True, False])
def test_without_products_the_steps_go_on(spectra, withheld, monkeypatch):
    asked, evaluate = [], LinearShard.evaluate

    def first_order(shard, request):
        asked.append(request.is_second_order)
        return evaluate(shard, request.first_order())

    monkeypatch.setattr(LinearShard, "evaluate", first_order)
    options = {"hessians": withheld, "method": "lbfgs", "delays": FixedLatency()}
    outcome = fit(*spectra, 1, loss="squared", l2=L2, max_steps=100, **options).outcome
    assert (outcome.status, outcome.steps, sum(asked)) == ("max_steps", 100, int(withheld))


@pytest.mark.parametrize("intercept", [True, False])
def test_many_classes_are_preconditioned_by_a_block_each(intercept):
    random = np.random.default_rng(0)
    x, classes = np.cumsum(random.normal(size=(600, 270)), axis=1) / 10, 8
    y = np.argmax(x[:, ::34] + random.gumbel(size=(600, classes)) / 2, axis=1).astype(float)
    x[:300, :5] = 0  # The first shard lacks these columns.
    options = {"loss": "multinomial", "l2": L2, "method": "lbfgs", "intercept": intercept}
    result = fit(sparse.csr_array(x), y, 2, hessians=True, **options)
    plain = fit(x, y, 1, hessians=False, **options).outcome
    assert result.outcome.status == plain.status == "converged"
    assert result.outcome.hessians % classes == 0
    assert result.outcome.passes < plain.passes / 2
    assert objective(result, x, y) == pytest.approx(plain.objective, rel=1e-6)


def test_one_class_s_block_lacks_only_a_little_curvature():
    random = np.random.default_rng(0)
    x, point = random.normal(size=(200, 300)), random.normal(size=(301, 8)) / 4
    (shard,) = shards_of(x, np.arange(200.0) % 8, 1).values()
    job = LinearJob(spec_of(loss="multinomial", l2=L2))
    shard.prepare(job.plan({"all": shard.describe(job.spec.reading, job.target)}))
    query = Hessian(np.arange(3, point.size, 8))
    block = shard.evaluate(Request(0, 0, point.ravel(), query=query)).hessian
    rows = np.column_stack([x, np.ones(200)])
    share = special.softmax(rows @ point, axis=1)[:, 3]
    exact = rows.T * (share * (1 - share)) @ rows
    assert np.linalg.eigvalsh(exact - block).min() > -1e-10
    assert 0.97 < block[-1, -1] / exact[-1, -1] < 1


def test_a_ridge_on_words_takes_fewer_passes_than_scipy_s_lbfgs():
    random = np.random.default_rng(0)
    entries = np.repeat(np.arange(2000), 40), random.zipf(1.15, 80_000) % 8000
    x = TfidfTransformer().fit_transform(sparse.csr_array((np.ones(80_000), entries)))
    y = (x @ random.normal(size=x.shape[1]) + 0.3 * random.normal(size=2000) > 0).astype(float)
    result, signs = fit(x, y, 1, l2=1 / 2000, intercept=False), 2 * y - 1
    gaps = []

    def value_and_slope(coef):
        margins = signs * (x @ coef)
        value = np.logaddexp(0, -margins).mean() + coef @ coef / 4000
        slope = (coef - x.T @ (signs * special.expit(-margins))) / 2000
        gaps.append(1000 * slope @ slope / value)
        return value, slope

    options = {"ftol": 0, "gtol": 1e-10}
    peer = optimize.minimize(
        value_and_slope, np.zeros(x.shape[1]), jac=True, method="L-BFGS-B", options=options
    )
    assert objective(result, x, y) == pytest.approx(peer.fun, rel=1e-6)
    assert result.outcome.passes <= np.argmax(np.array(gaps) < 1e-6)


@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
def test_without_an_intercept_the_columns_means_cost_few_passes(loss, monkeypatch):
    x, y = words(3000)
    x = sparse.hstack([x, np.random.default_rng(0).random((3000, 30)) / 5], format="csr")
    options = {"loss": loss, "l2": L2, "intercept": False, "hessians": False}
    ours = fit(x, y, 1, **options).outcome
    monkeypatch.setattr(smooth, "tempered", lambda ridge, _: tempered(ridge, None))
    plain = fit(x, y, 1, **options).outcome
    assert ours.objective == pytest.approx(plain.objective, rel=1e-6)
    assert ours.passes < 0.8 * plain.passes


def test_a_sketch_of_a_hessian_of_low_rank_is_its_inverse():
    random = np.random.default_rng(0)
    rows, ridge = random.normal(size=(10, 50)), random.uniform(0.01, 1, 50)
    hessian, directions = rows.T @ rows, random_directions(16, 50)
    sketch, v = Sketch(directions, directions @ hessian, ridge), random.normal(size=50)
    assert sketch.is_whole
    np.testing.assert_allclose(sketch((hessian + np.diag(ridge)) @ v), v, atol=1e-6)
    assert Sketch(directions, directions, ridge).share == pytest.approx(16 / 50, rel=0.1)
