"""Past the width of a whole Hessian, correlated columns and a weak ridge are no cliff."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression, Ridge

from piag.simulator import FixedLatency
from piag_core.optim.curvature.sketch import Sketch, random_directions
from piag_core.optim.methods import smooth
from tests.piag_core.job.fitting import fit, objective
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


def test_a_sketch_of_a_hessian_of_low_rank_is_its_inverse():
    random = np.random.default_rng(0)
    rows, ridge = random.normal(size=(10, 50)), random.uniform(0.01, 1, 50)
    hessian, directions = rows.T @ rows, random_directions(16, 50)
    sketch, v = Sketch(directions, directions @ hessian, ridge), random.normal(size=50)
    assert sketch.is_whole
    np.testing.assert_allclose(sketch((hessian + np.diag(ridge)) @ v), v, atol=1e-6)
    assert Sketch(directions, directions, ridge).share == pytest.approx(16 / 50, rel=0.1)
