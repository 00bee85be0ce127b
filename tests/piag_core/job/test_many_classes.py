"""The gap of a fit with several intercepts takes a few probes and no linear programme."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse, special

from piag.simulator import simulate
from piag_core.data.options import ReadOptions
from piag_core.job.formulation import Formulation
from piag_core.job.linear import LinearJob
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.certificates.blind_planes import BlindPlanes
from piag_core.optim.certificates.levelling import Levelling
from piag_core.optim.exchange import Dispatcher
from piag_core.optim.methods.base import look_at
from piag_core.optim.progress import Progress
from tests.piag_core.job.fitting import (
    UNEVEN_DELAYS,
    assert_optimal,
    fit,
    optimum,
    shards_of,
    spec_of,
)


def blobs(classes, rows, columns=4):
    """Two classes are far larger than the others, and no column is centred."""
    random = np.random.default_rng(0)
    y = np.arange(rows) % classes
    y[: rows // 3] %= 2
    x = 2 + random.normal(size=(classes, columns))[y] + random.normal(size=(rows, columns))
    return x, y.astype(float)


def ridge_optimum(x, y, l2, weights=None):
    """By SciPy, which is quicker than an interior-point solver over many classes."""
    weights = np.ones(len(y)) if weights is None else weights
    x, y, shares = x[weights > 0], y[weights > 0], weights[weights > 0] / weights.sum()
    rows, labels = np.c_[x - shares @ x, np.ones(len(y))], y[:, None] == np.unique(y)

    def objective(point):
        table = point.reshape(rows.shape[1], -1)
        logs = special.log_softmax(rows @ table, axis=1)
        gradient = (rows.T * shares) @ (np.exp(logs) - labels)
        gradient[:-1] += l2 * table[:-1]
        return l2 / 2 * np.square(table[:-1]).sum() - shares @ logs[labels], gradient.ravel()

    start, limits = np.zeros(rows.shape[1] * labels.shape[1]), {"ftol": 1e-15, "gtol": 1e-10}
    return optimize.minimize(objective, start, jac=True, method="L-BFGS-B", options=limits).fun


def assert_proved(outcome, best):
    assert (outcome.status, outcome.certificate.kind) == ("converged", "duality_gap")
    assert outcome.certificate.lower_bound <= best * (1 + 1e-12)
    assert outcome.objective == pytest.approx(best, rel=1e-6)


@pytest.fixture
def probes(monkeypatch):
    """The points that were probed. A linear programme fails the test."""
    points, record = [], Auditor.record

    def counted(self, point, loss, gradient, probe=False):
        points.extend([point] * probe)
        return record(self, point, loss, gradient, probe)

    monkeypatch.setattr(Auditor, "record", counted)
    monkeypatch.setattr("scipy.optimize.linprog", lambda *_, **__: pytest.fail("a programme"))
    return points


@pytest.mark.parametrize(
    ("classes", "method"), [(3, "secant"), (20, "secant"), (20, "lbfgs"), (250, "lbfgs")]
)
def test_the_probes_do_not_grow_with_the_classes(classes, method, probes):
    x, y = blobs(classes, rows=max(3 * classes, 150))

    result = fit(x, y, loss="multinomial", l2=0.01, method=method, hessians=False)

    assert_proved(result.outcome, ridge_optimum(x, y, 0.01))
    assert len(probes) <= 12


@pytest.mark.parametrize("penalty", [{"l1": 0.01}, {"l2": 0.01, "lower": 0.1}], ids=str)
def test_an_l1_term_or_a_box_without_zero_needs_no_programme(penalty, probes):
    x, y = blobs(5, 150)
    best = optimum(x, y, "multinomial", **penalty)

    assert_optimal(fit(x, y, loss="multinomial", method="lbfgs", **penalty), x, y, best)
    assert len(probes) <= 12


def test_a_class_whose_rows_weigh_nothing_needs_no_programme(probes):
    x, y = blobs(6, 150)
    weights = np.where(y == 4, 0.0, 1 + np.arange(150) % 3)

    result = fit(x, y, weights=weights, loss="multinomial", l2=0.01, method="lbfgs")

    assert_proved(result.outcome, ridge_optimum(x, y, 0.01, weights))
    assert len(probes) <= 12


def test_a_warm_start_needs_no_programme(probes):
    x, y = blobs(6, 150)
    earlier = fit(x, y, loss="multinomial", l2=0.02)
    job = LinearJob(spec_of(loss="multinomial", l2=0.01), warm_start=earlier)

    assert_proved(simulate(job, shards_of(x, y), UNEVEN_DELAYS).outcome, ridge_optimum(x, y, 0.01))


FOLDS = {"loss": "multinomial", "l2": 0.01, "l1_values": (0.03, 0.01), "cv": 3, "method": "lbfgs"}


def test_folds_need_no_programme_though_a_class_is_rare(probes):
    x, y = blobs(5, 150)
    y[-2:] = 5

    outcome = fit(x, y, **FOLDS).outcome

    assert (outcome.status, outcome.certificate.kind) == ("converged", "duality_gap")
    assert len(probes) <= 6 * 8


def test_folds_are_certified_although_a_worker_gives_no_means_for_them():
    x, y = blobs(5, 150)
    shards = shards_of(x, y)
    real = shards["s1"].prepare
    shards["s1"].prepare = lambda plan: replace(real(plan), fold_means=None)

    older = simulate(LinearJob(spec_of(**FOLDS)), shards, UNEVEN_DELAYS)

    assert older.outcome.status == "converged"
    for ours, theirs in zip(fit(x, y, **FOLDS).path, older.path, strict=True):
        assert theirs.held_out_losses == pytest.approx(ours.held_out_losses, rel=1e-2)


def test_cuts_take_over_if_the_intercepts_will_not_level(monkeypatch):
    x, y = blobs(5, 150)
    monkeypatch.setattr(Levelling, "_step", lambda self, imbalance: 0 * imbalance)
    monkeypatch.setattr(BlindPlanes, "bound", lambda *_: -np.inf)

    result = fit(x, y, loss="multinomial", l2=0.01, method="lbfgs")

    assert_proved(result.outcome, ridge_optimum(x, y, 0.01))


def posed(x, y, weights, fold, **options):
    """A job's problem, and a function that audits any point of it."""
    offsets = np.linspace(-3, 30, len(y))
    spec = spec_of(loss="multinomial", l1_values=(0.0,), cv=3, **options)
    job, shards = LinearJob(spec), shards_of(x, y, [20, 70], weights, offsets)
    described = {name: each.describe(ReadOptions(), job.target) for name, each in shards.items()}
    plan, workers = job.plan(described), list(shards.values())
    formulation = Formulation(spec, plan, [each.prepare(plan) for each in workers], len(y))
    problem = formulation.problem(0.0, formulation.cold_start(), fold, None)

    def audit(point):
        steps = look_at(problem, Progress(len(workers)), point)
        driver = Dispatcher(formulation.variables.on_shards(steps, formulation.weight(fold), fold))
        driver.deliver([workers[each.shard].evaluate(each) for each in driver.start()])
        return driver.result

    return problem, audit


@pytest.mark.parametrize("fold", [None, 1])
@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize(
    "options",
    [{}, {"normalize_rows": True, "class_weight": "balanced"}, {"method": "piag"}],
    ids=str,
)
def test_the_mean_row_foretells_the_gradient_wherever_coefficients_are_zero(
    fold, is_sparse, options
):
    x, y = blobs(4, 120)
    x[:20, 1] = 0.0
    x, weights = sparse.csr_array(x) if is_sparse else x, np.arange(120.0) % 4
    problem, audit = posed(x, y, weights + (y == 0), fold, l2=0.1, **options)
    scale = problem.mean_row.scale[-1]
    first, second = np.random.default_rng(0).dirichlet(np.ones(4), 2)

    before, after = (audit(np.append(np.zeros(16), np.log(q) * scale)) for q in (first, second))

    foretold = before.gradient + problem.mean_row.slope(second - first)
    np.testing.assert_allclose(after.gradient, foretold, atol=1e-12)


@pytest.mark.parametrize("l2", [1e-3, 1.0, 1e3])
def test_no_point_however_far_gives_a_bound_above_the_optimum(l2):
    x, y = blobs(4, 120)
    weights, random = 1.0 + np.arange(120) % 4, np.random.default_rng(0)
    problem, audit = posed(x, y, weights, None, l2=l2)
    origin = audit(problem.origin)
    planes = BlindPlanes(problem.mean_row, problem.roundoff, origin.point, origin.gradient)

    def objective(point):
        return (seen := audit(point)).objective, seen.gradient + problem.penalty.l2 * point

    best = optimize.minimize(objective, origin.point, jac=True, tol=1e-10).x
    bounds = [
        planes.bound(audit(best + distance * moved * random.normal(size=20)), problem.penalty)
        for distance in np.logspace(-9, 13, 45)
        for moved in (1, np.arange(20) >= 16)
    ]

    least = ridge_optimum(x, y, l2, weights)
    assert least * (1 - 1e-6) <= max(bounds) <= least * (1 + 1e-12)
