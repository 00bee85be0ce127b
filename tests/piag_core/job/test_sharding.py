import numpy as np
import pytest
from scipy import sparse

from piag.simulator import FixedLatency, simulate
from piag_core.errors import InputError
from piag_core.job.linear import LinearJob
from tests.piag_core.job.fitting import assert_optimal, fit, optimum, sample, shards_of, spec_of

PENALTY = {"l1": 1e-3, "l2": 1e-2}


def same_model(one, other, n_features=8):
    for left, right in [
        (one.coefficients.dense(n_features), other.coefficients.dense(n_features)),
        (one.coefficients.intercept, other.coefficients.intercept),
    ]:
        np.testing.assert_allclose(left, right, atol=2e-5)


@pytest.mark.parametrize("method", ["secant", "lbfgs", "piag"])
def test_sorted_uneven_and_empty_shards_give_the_pooled_fit(method):
    x, y = sample(columns=4)
    order = np.argsort(y)
    x, y = sparse.csr_array(x[order] * (x[order] > -1)), y[order]
    result = fit(x, y, split=[10, 10, 300], method=method, max_steps=50_000, **PENALTY)
    assert_optimal(result, x, y, optimum(x, y, **PENALTY))


def test_shards_that_use_different_columns_give_the_pooled_fit():
    x, y = sample()
    x[:200, 5:] = x[200:, :2] = x[:, 3] = 0
    result = fit(sparse.csr_array(x), y, split=2, **PENALTY)
    assert_optimal(result, x, y, optimum(x, y, **PENALTY))


def test_a_weight_of_two_is_a_repeated_row_and_a_weightless_shard_is_no_shard():
    x, y = sample()
    weights = np.repeat([0, 1, 2, 1], 100)
    weighted = fit(x, y, 4, weights.astype(float), tol=1e-12, **PENALTY)
    same_model(weighted, fit(x.repeat(weights, 0), y.repeat(weights), tol=1e-12, **PENALTY))


@pytest.mark.parametrize("class_weight", ["balanced", {"1": 3.0}])
def test_class_weights_are_counted_over_all_shards(class_weight):
    x, y = sample()
    x, y = x[np.argsort(y)], np.sort(y)
    ratio = (1 - y.mean()) / y.mean() if class_weight == "balanced" else 3.0
    by_class = fit(x, y, class_weight=class_weight, tol=1e-12, **PENALTY)
    same_model(by_class, fit(x, y, 1, np.where(y == 1, ratio, 1.0), tol=1e-12, **PENALTY))


def test_a_class_weight_for_no_class_is_refused():
    with pytest.raises(InputError, match="'spam', which is none of the labels: 0, 1"):
        fit(*sample(), class_weight={"spam": 2.0})


def test_weights_that_leave_one_class_are_refused():
    x, y = sample()
    with pytest.raises(InputError, match="class"):
        fit(x, y, weights=y)


def test_a_warm_start_from_the_optimum_needs_no_step():
    x, y = sample()
    cold = fit(x, y, tol=1e-10, **PENALTY)
    job = LinearJob(spec_of(**PENALTY), warm_start=cold)
    warm = simulate(job, shards_of(x, y, 2), FixedLatency())
    same_model(cold, warm)
    assert warm.outcome.status == "converged"
    assert warm.outcome.passes <= 3


def test_a_warm_start_from_other_classes_is_refused():
    x, y = sample()
    job = LinearJob(spec_of(**PENALTY), warm_start=fit(x, y, **PENALTY))
    with pytest.raises(InputError, match="--warm-start cannot use"):
        simulate(job, shards_of(x, y + 5), FixedLatency())


@pytest.mark.parametrize(
    ("local", "options", "method"),
    [(False, {}, "secant"), (True, {}, "lbfgs"), (False, {"curvature_memory": 1e-6}, "lbfgs")],
)
def test_auto_is_secant_across_machines_while_it_fits_in_memory(local, options, method):
    job = LinearJob(spec_of(**PENALTY, **options), local=local)
    assert simulate(job, shards_of(*sample()), FixedLatency()).outcome.method == method
