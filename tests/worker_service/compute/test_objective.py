import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace

import numpy as np
import pytest

from piag_core.losses import LOSSES
from piag_core.optim.queries import Products
from tests.worker_service.compute.problems import (
    Problem,
    assert_matches,
    evaluate,
    make_plan,
    random_point,
    random_problem,
    row_derivatives,
)
from worker_service.compute import features, objective, products

LAYOUTS = ["sparse", "dense", "fortran"]


@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("loss", LOSSES)
def test_loss_gradient_and_hessian_match_numpy(loss, layout, plain):
    problem = random_problem(loss, plain=plain)
    shard, profile = problem.prepare(layout)
    point = random_point(problem.plan, profile)

    report = evaluate(shard, point, hessian=True)

    assert report.hessian is not None
    assert_matches(report, problem.derivatives(profile.columns, point))


@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
@pytest.mark.parametrize(("n_features", "density"), [(200, 0.01), (30, 0.9)])
def test_sparse_hessians_are_exact_for_short_rows_and_for_long(loss, n_features, density):
    problem = random_problem(loss, 200, n_features, density)
    shard, profile = problem.prepare("sparse")
    point = random_point(problem.plan, profile)

    report = evaluate(shard, point, hessian=True)

    assert_matches(report, problem.derivatives(profile.columns, point))
    np.testing.assert_array_equal(report.hessian, report.hessian.T)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("usual_length", [3, 60])
def test_sparse_rows_of_any_lengths_are_each_counted_once(usual_length, threads):
    problem = random_problem("logistic", 20_011, 300, 1.0)
    random = np.random.default_rng(2)
    lengths = random.poisson(usual_length, len(problem.targets))
    lengths[random.integers(len(lengths), size=50)] = 300
    problem.matrix[np.arange(300) >= lengths[:, None]] = 0
    shard, profile = problem.prepare("sparse", threads)
    point = random_point(problem.plan, profile)
    scores = problem.design(profile.columns) @ point + problem.offsets
    values, slopes, _ = row_derivatives(problem.plan, scores[:, None], problem.targets)
    gradient = (problem.row_weights() * slopes[:, 0]) @ problem.design(profile.columns)

    assert_matches(evaluate(shard, point), (problem.row_weights() @ values, gradient, None))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_hessian_summed_in_pieces_is_the_same(layout, monkeypatch):
    monkeypatch.setattr(objective, "_MAX_CURVATURES", 400)
    monkeypatch.setattr(features, "_SYRK_BLOCK_BYTES", 1)
    problem = random_problem("multinomial", density=0.9)
    shard, profile = problem.prepare(layout)
    point = random_point(problem.plan, profile)

    assert_matches(
        evaluate(shard, point, hessian=True), problem.derivatives(profile.columns, point)
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_hessian_keeps_the_variance_of_a_column_far_from_zero(layout):
    problem = random_problem("squared", 50_000, 2, 1.0, plain=True, intercept=True)
    problem.matrix = 1000 + 0.01 * problem.matrix
    shard, _ = problem.prepare(layout)

    hessian = evaluate(shard, np.zeros(3), hessian=True).hessian / 50_000

    covariance = hessian[:2, :2] - np.outer(hessian[2, :2], hessian[2, :2])
    np.testing.assert_allclose(covariance, np.cov(problem.matrix.T), atol=1e-7)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_million_losses_are_summed_to_the_last_digits(layout):
    targets = np.full(1_000_000, 0.1)
    problem = Problem(np.ones((len(targets), 1)), targets, make_plan("squared", 1))
    shard, _ = problem.prepare(layout)

    assert evaluate(shard, [0]).loss == pytest.approx(math.fsum(targets**2 / 2), rel=1e-15)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("loss", "coefficient"),
    [("poisson", 1e3), ("squared", 1e200), *((loss, np.nan) for loss in LOSSES)],
)
def test_overflow_gives_an_infinite_loss_and_zero_derivatives(loss, coefficient, layout):
    problem = random_problem(loss, plain=True)
    shard, profile = problem.prepare(layout)

    report = evaluate(shard, random_point(problem.plan, profile) * coefficient, hessian=True)

    assert report.loss == np.inf
    assert not report.gradient.any()
    assert not report.hessian.any()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("normalize_rows", [False, True])
@pytest.mark.parametrize("loss", LOSSES)
def test_a_row_of_weight_zero_counts_for_nothing_however_wild(loss, normalize_rows, layout):
    problem = random_problem(loss, density=1.0, normalize_rows=normalize_rows)
    shard, profile = problem.prepare(layout)
    point = random_point(problem.plan, profile)
    wild = replace(problem, matrix=problem.matrix.copy(), offsets=problem.offsets.copy())
    wild.matrix[problem.weights == 0] = 1e308
    wild.offsets[problem.weights == 0] = 1e308
    wild_shard, wild_profile = wild.prepare(layout)

    expected, report = (evaluate(each, point, hessian=True) for each in (shard, wild_shard))

    np.testing.assert_equal(asdict(report), asdict(expected))
    np.testing.assert_equal(asdict(wild_profile), asdict(profile))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("loss", ["logistic", "poisson", "multinomial"])
@pytest.mark.parametrize("case", ["no rows", "no features", "labels only", "no weight"])
def test_shards_with_next_to_nothing_in_them_work(case, loss, layout):
    shape = {"no rows": (0, 5, 1), "no features": (9, 0, 1), "labels only": (9, 5, 0)}
    problem = random_problem(loss, *shape.get(case, (9, 5, 1)), folds=3, wants_lipschitz=True)
    problem = problem.only(case != "no weight")
    shard, profile = problem.prepare(layout, threads=2)
    point = random_point(problem.plan, profile)

    report = evaluate(shard, point, hessian=True)

    assert_matches(report, problem.derivatives(profile.columns, point))
    assert profile.weight == pytest.approx(problem.row_weights().sum())
    assert not profile.mean.any()
    assert not profile.variance.any()
    assert np.isfinite([*profile.target_mean, profile.offset_mean, profile.min_weight]).all()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
def test_threads_give_the_same_answer_every_time_beside_other_shards(loss, layout):
    problem = random_problem(loss, 40_001, 20, 0.7)
    (first, profile), (second, _) = (problem.prepare(layout, threads=3) for _ in range(2))
    point = random_point(problem.plan, profile)

    def repeat(shard):
        return [evaluate(shard, point, hessian=True) for _ in range(3)]

    with ThreadPoolExecutor(2) as pool:
        reports = [report for some in pool.map(repeat, [first, second]) for report in some]

    assert any(thread.name.startswith("piag-rows") for thread in threading.enumerate())
    assert_matches(reports[0], problem.derivatives(profile.columns, point))
    for report in reports:
        np.testing.assert_equal(asdict(report), asdict(reports[0]))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("n_classes", "n_features"), [(2, 6), (4, 8), (9, 3), (9, 13), (33, 2)])
def test_any_number_of_classes_works(n_classes, n_features, layout):
    problem = random_problem("multinomial", 303, n_features, 0.8, plain=True, intercept=True)
    schema = replace(problem.plan.schema, classes=tuple(range(n_classes)))
    problem.plan = replace(problem.plan, schema=schema)
    problem.targets = np.arange(len(problem.targets), dtype=float) % n_classes
    shard, profile = problem.prepare(layout)
    point = random_point(problem.plan, profile)

    report = evaluate(shard, point, hessian=True)

    assert_matches(report, problem.derivatives(profile.columns, point))


@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("loss", LOSSES)
def test_products_are_those_of_the_hessian(loss, layout, plain, monkeypatch):
    monkeypatch.setattr(products, "_ENTRIES_AT_ONCE", 2000)
    problem = random_problem(loss, plain=plain)
    shard, profile = problem.prepare(layout)
    point = random_point(problem.plan, profile)
    directions = np.random.default_rng(0).normal(size=(3, len(point)))

    expected = directions @ evaluate(shard, point, hessian=True).hessian
    report = evaluate(shard, point, query=Products(directions))

    assert report.hessian is None
    np.testing.assert_allclose(report.products, expected, atol=1e-12 * np.abs(expected).max())
