"""Paths of wide models foresee their working sets, and a dense lasso's points share a read."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from piag_core.optim.methods import pulls
from piag_core.optim.queries import Products
from tests.piag_core.job.fitting import fit, sample, words
from worker_service.compute.blas import single_threaded_blas
from worker_service.compute.linear_shard import LinearShard

PATH = {"loss": "squared", "path": 50, "path_ratio": 0.1, "method": "lbfgs", "hessians": True}


def wide(seed=0):
    random = np.random.default_rng(seed)
    x = random.normal(size=(80, 2101)) + 0.5 * random.normal(size=(80, 1))
    return x, x[:, :10] @ random.normal(size=10) + random.normal(size=80)


@pytest.fixture(autouse=True)
def requests(monkeypatch):
    """Those that read all columns."""
    asked, evaluate = [], LinearShard.evaluate

    def noted(shard, request):
        asked.extend([request] * (request.columns is None and request.shard == 0))
        return evaluate(shard, request)

    monkeypatch.setattr(LinearShard, "evaluate", noted)
    with single_threaded_blas():
        yield asked


def shared(requests):
    return sum(isinstance(request.query, Products) for request in requests)


def assert_certified(result, x, y, weights=None, offsets=0.0):
    """Each point's objective and duality gap, worked out afresh from its coefficients."""
    spec, weights = result.spec, np.ones(len(y)) if weights is None else weights
    weights, l2 = weights / weights.sum(), spec.penalty.l2
    for point in result.path:
        coef = point.coefficients.dense(x.shape[1])[0]
        residuals = y - offsets - x @ coef - point.coefficients.intercept
        smooth = (weights @ residuals**2 + l2 * coef @ coef) / 2
        value = smooth + point.l1 * np.abs(coef).sum()
        residuals -= spec.intercept * (weights @ residuals)
        slopes = (weights * residuals) @ x - l2 * coef
        share = point.l1 / max(
            (slopes if spec.penalty.non_negative else abs(slopes)).max(), point.l1
        )
        bound = share * (weights * residuals) @ (y - offsets)
        bound -= share**2 * (weights @ residuals**2 + l2 * coef @ coef) / 2
        assert point.outcome.status == "converged"
        assert point.outcome.objective == pytest.approx(value, rel=1e-11)
        assert value - bound <= 2e-6 * value
        assert point.outcome.certificate.lower_bound <= value * (1 + 1e-11)


@pytest.mark.parametrize(
    "options",
    [
        {"split": 1},
        {"method": "secant"},
        {"intercept": False, "non_negative": True},
        {"l2": 0.1, "split": 5},
    ],
    ids=str,
)
def test_several_points_share_a_read_and_each_is_certified(options, requests):
    x, y = wide()
    assert_certified(fit(x, y, **PATH | options), x, y)
    assert shared(requests) > 0
    assert len(requests) <= PATH["path"] / 2


@pytest.mark.parametrize("layout", [np.asfortranarray, np.float32])
def test_weights_offsets_and_layouts_are_allowed_for(layout, requests):
    (x, y), random = wide(1), np.random.default_rng(2)
    x, extras = layout(x + 3), {"weights": random.random(80), "offsets": random.normal(size=80)}
    extras["weights"][:5] = 0
    assert_certified(fit(x, y, **extras, **PATH), x.astype(float), y, **extras)
    assert shared(requests) > 0


def test_a_column_that_was_not_foreseen_is_found(monkeypatch, requests):
    monkeypatch.setattr(pulls.Pulls, "soon", lambda self: self.now)
    monkeypatch.setattr(pulls.Pulls, "weights_within", lambda self, _: self._problem.l1_ahead)
    x, y = wide()
    assert_certified(fit(x, y, **PATH), x, y)
    assert shared(requests) > 0


def test_folds_score_as_if_each_point_had_its_own_pass(monkeypatch, requests):
    x, y = wide()
    ours, prepare = fit(x, y, cv=2, **PATH), LinearShard.prepare
    assert shared(requests) > 0
    requests.clear()
    monkeypatch.setattr(
        LinearShard, "prepare", lambda *call: replace(prepare(*call), quick_products=False)
    )
    for point, plain in zip(ours.path, fit(x, y, cv=2, **PATH).path, strict=True):
        assert point.held_out_losses == pytest.approx(plain.held_out_losses, rel=1e-4)
    assert shared(requests) == 0


@pytest.mark.parametrize(
    ("change", "options"),
    [(sparse.csr_array, {}), (lambda x: x + 1e5, {"tol": 1e-9}), (np.asarray, {"loss": "huber"})],
    ids=["sparse", "coarsely rounded", "no quadratic"],
)
def test_other_paths_audit_each_point_itself(change, options, requests):
    x, y = wide()
    path = fit(change(x * (x > 0)), y, **PATH | {"path": 25, "path_ratio": 0.4} | options).path
    assert {point.outcome.status for point in path} == {"converged"}
    assert shared(requests) == 0


def test_no_point_takes_more_steps_than_allowed():
    assert max(point.outcome.steps for point in fit(*wide(), max_steps=1, **PATH).path) == 1


def test_a_shard_that_withholds_its_products_costs_only_passes(monkeypatch, requests):
    evaluate = LinearShard.evaluate

    def withholding(shard, request):
        report = evaluate(shard, request)
        return replace(report, products=None) if request.shard == 1 else report

    monkeypatch.setattr(LinearShard, "evaluate", withholding)
    x, y = wide()
    assert_certified(fit(x, y, **PATH | {"path": 25, "path_ratio": 0.4}), x, y)
    assert shared(requests) == 1


@pytest.mark.parametrize("method", ["lbfgs", "secant"])
def test_a_wrong_hessian_costs_only_passes(method, monkeypatch):
    evaluate = LinearShard.evaluate

    def misleading(shard, request):
        report = evaluate(shard, request)
        return replace(report, hessian=1e-4 * report.hessian) if request.hessian else report

    monkeypatch.setattr(LinearShard, "evaluate", misleading)
    x, y = wide()
    assert_certified(fit(x, y, **PATH | {"path": 5, "path_ratio": 0.8, "method": method}), x, y)


def test_a_least_squares_fit_forms_one_hessian():
    outcome = fit(
        *sample("squared"), loss="squared", l2=1e-3, method="lbfgs", hessians=True
    ).outcome
    assert (outcome.status, outcome.hessians) == ("converged", 1)


def test_foreseen_sets_are_changed_less_often(monkeypatch):
    sets, evaluate = set(), LinearShard.evaluate

    def noted(shard, request):
        sets.add(request.columns is not None and request.columns.tobytes())
        return evaluate(shard, request)

    def count():
        sets.clear()
        path = fit(*words(3000), 1, **PATH | {"loss": "logistic"}).path
        assert {point.outcome.status for point in path} == {"converged"}
        return len(sets)

    monkeypatch.setattr(LinearShard, "evaluate", noted)
    foreseen = count()
    monkeypatch.setattr(pulls, "_HORIZON", 2.0)
    assert foreseen < count()
