"""A sparse fit of a wide model reads few columns, and is certified on all."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import sparse

from piag.simulator import FixedLatency
from piag_core.data.dataset import Dataset
from piag_core.optim.certificates import gauge
from piag_core.optim.exchange import Request
from piag_core.optim.methods import working_sets
from piag_core.optim.queries import Hessian
from piag_core.wire.protocol import ProtocolError
from piag_core.wire.steps import read_request, write_request
from piag_core.wire.v1 import worker_pb2
from tests.piag_core.job.fitting import Recorder, fit, objective, sample, words
from tests.worker_service.compute.problems import as_sparse_rows, assert_matches, evaluate, prepared
from tests.worker_service.compute.test_objective import LAYOUTS, random_point, random_problem
from worker_service.compute import narrow
from worker_service.compute.blas import single_threaded_blas
from worker_service.compute.linear_shard import LinearShard


def wide(loss):
    """Eight columns that may matter, and thousands of sparse ones of which shards lack some."""
    x, y = sample(loss, rows=150)
    noise = sparse.random_array((150, 2500), density=0.02, rng=np.random.default_rng(1))
    return sparse.hstack([x + 2, 3 * noise], format="csr"), y


@pytest.fixture
def passes(monkeypatch):
    """Counts the evaluations that read all columns, and the others."""
    counts, evaluate = Counter(), LinearShard.evaluate

    def counted(shard, request):
        counts["whole" if request.columns is None else "narrow"] += 1
        return evaluate(shard, request)

    monkeypatch.setattr(LinearShard, "evaluate", counted)
    return counts


@pytest.fixture(autouse=True)
def _as_in_a_master():
    with single_threaded_blas():
        yield


def as_the_first_release(monkeypatch):
    prepare = LinearShard.prepare
    monkeypatch.setattr(
        LinearShard, "prepare", lambda *call: replace(prepare(*call), narrows=False)
    )


@pytest.mark.parametrize(
    "options",
    [
        {"loss": "squared", "method": "lbfgs"},
        {"loss": "squared", "method": "secant", "intercept": False, "non_negative": True},
        {"loss": "logistic", "method": "secant", "l2": 1e-2, "hessians": False},
        {"loss": "multinomial", "method": "lbfgs", "hessians": True},
        {"loss": "poisson", "method": "auto", "lower": {"0": 0.05}, "upper": 0.2, "split": 1},
        {"loss": "huber", "method": "lbfgs", "split": 6, "hessians": False},
    ],
    ids=lambda options: f"{options['loss']}-{options['method']}",
)
def test_a_fit_on_working_sets_is_the_fit_on_all_columns(options, passes, monkeypatch):
    x, y = wide(options["loss"])
    recorder = Recorder()
    ours = fit(x, y, l1=0.02, observers=[recorder], **options)
    assert passes["narrow"] > 0
    assert len({len(event.point) for event in recorder.steps}) == 1

    as_the_first_release(monkeypatch)
    passes.clear()
    plain = fit(x, y, l1=0.02, tol=1e-9, **options).outcome
    assert passes["narrow"] == 0
    assert (ours.outcome.status, ours.outcome.certificate.kind) == ("converged", "duality_gap")
    assert objective(ours, x, y) == pytest.approx(plain.objective, rel=1e-6)
    assert ours.outcome.certificate.lower_bound <= plain.objective


def test_behind_a_slow_shard_secant_spends_none_of_its_replies_on_a_change_of_set(passes):
    x, y = wide("logistic")
    one_slow = FixedLatency({"s0": 1.0, "s1": 1.0, "s2": 1.0, "s3": 10.0})
    outcome = fit(x, y, 4, delays=one_slow, l1=0.02, l2=1e-2, method="secant").outcome
    assert (outcome.status, passes["narrow"]) == ("converged", 0)


def test_secant_does_not_change_to_a_working_set_just_before_the_end(monkeypatch):
    x, y = words(3000)
    options = {"method": "secant", "delays": FixedLatency(), "hessians": False}

    def costs():
        weights = product(np.geomspace(6e-5, 2e-4, 14)[2:8], (1e-4, 1e-5))
        return np.array(
            [fit(x, y, 2, l1=l1, l2=l2, **options).outcome.passes for l1, l2 in weights]
        )

    ours = costs()
    monkeypatch.setattr(working_sets, "_foreseen", lambda _: np.inf)
    saved = costs() - ours
    assert saved.min() >= 0
    assert saved.max() > 0


def test_a_set_chosen_far_from_the_optimum_is_checked_before_it_gets_a_hessian(monkeypatch):
    def hessians():
        options = {"method": "lbfgs", "hessians": True, "l1": 3e-4}
        outcomes = [fit(*words(4000, seed), 1, **options).outcome for seed in range(2)]
        assert {outcome.status for outcome in outcomes} == {"converged"}
        return sum(outcome.hessians for outcome in outcomes)

    checked = hessians()
    monkeypatch.setattr(gauge, "_FAR", np.inf)
    assert checked < hessians()


def test_a_long_point_with_few_coefficients_gets_the_same_answer(monkeypatch):
    monkeypatch.setattr("worker_service.compute.sparse._CACHED_SLOTS", 5)
    problem = random_problem("logistic", n_features=40)
    problem.matrix[:, 3] = 0
    rows = as_sparse_rows(problem.matrix)
    shard, profile = prepared(
        Dataset(rows, problem.targets, problem.weights, problem.offsets, borrowed=True),
        problem.plan,
    )
    point = random_point(problem.plan, profile)
    point[:-1] *= np.arange(len(point) - 1) % 9 == 4
    assert_matches(evaluate(shard, point), problem.derivatives(profile.columns, point))


def test_a_column_that_matters_only_once_others_are_fitted_is_found():
    random = np.random.default_rng(0)
    signal, nuisance = random.normal(size=(2, 200))
    nuisance -= signal * (signal @ nuisance) / (signal @ signal)
    x = np.column_stack([signal + nuisance, nuisance, 0.01 * random.normal(size=(200, 2100))])
    result = fit(x, signal, loss="squared", l1=0.01, intercept=False)
    assert result.outcome.status == "converged"
    assert result.coefficients.features.tolist() == [0, 1]


def test_a_cross_validated_path_reads_all_columns_about_once_a_fit(passes, monkeypatch):
    x, y = wide("squared")
    options = {"loss": "squared", "path": 10, "path_ratio": 0.05, "cv": 2, "split": 1}
    ours = fit(x, y, **options)
    scoring, fits = 2 * 10, 3 * 10
    assert passes["whole"] - scoring <= 2 * fits

    as_the_first_release(monkeypatch)
    for point, plain in zip(ours.path, fit(x, y, **options).path, strict=True):
        assert point.outcome.objective == pytest.approx(plain.outcome.objective, rel=1e-6)
        assert point.held_out_losses == pytest.approx(plain.held_out_losses, rel=1e-3)


def test_most_fits_of_a_lasso_path_take_a_single_pass():
    x, y = wide("squared")
    options = {"method": "lbfgs", "hessians": True, "path": 40, "path_ratio": 0.3}
    path = fit(x, y, loss="squared", **options).path
    assert {point.outcome.status for point in path} == {"converged"}
    assert np.median([point.outcome.passes for point in path]) == 1


@pytest.mark.parametrize("copied", [True, False])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
def test_a_narrow_answer_is_that_part_of_the_whole(loss, layout, copied, monkeypatch):
    if not copied:
        monkeypatch.setattr(narrow, "_SHARE_COPIED", 0)
        monkeypatch.setattr(narrow, "_BYTES_COPIED", 0)
        monkeypatch.setattr("worker_service.compute.sparse._CACHED_SLOTS", 0)
    problem = random_problem(loss, plain=False)
    plan, (shard, profile) = problem.plan, problem.prepare(layout)
    outputs, count = plan.schema.n_outputs, len(profile.columns)
    for columns in (np.array([0, 2, count - 1]), np.array([1]), np.empty(0, np.int64)):
        rows = np.append(columns, count) if plan.intercept else columns
        entries = (rows[:, None] * outputs + np.arange(outputs)).ravel()
        point = np.zeros(plan.dimension(count))
        point[entries] = random_point(plan, profile)[entries]
        message = worker_pb2.Evaluate()
        write_request(Request(0, 0, point[entries], query=Hessian(), columns=columns), message)

        part = shard.evaluate(read_request(message, plan, profile))
        whole = shard.evaluate(Request(0, 0, point, query=Hessian()))
        assert part.loss == pytest.approx(whole.loss, rel=1e-13)
        np.testing.assert_allclose(part.gradient, whole.gradient[entries], atol=1e-10)
        np.testing.assert_allclose(
            part.hessian, whole.hessian[np.ix_(entries, entries)], atol=1e-10
        )
    write_request(Request(0, 0, point[entries], columns=np.array([count])), message)
    with pytest.raises(ProtocolError, match="out of range"):
        read_request(message, plan, profile)
