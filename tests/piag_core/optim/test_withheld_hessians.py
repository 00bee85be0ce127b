"""A shard that stops delivering Hessians, at any moment, costs time and never the optimum."""

import numpy as np
import pytest

from piag.simulator import simulate
from piag_core.job.linear import LinearJob
from tests.piag_core.job import fitting


class Withholding:
    """Answers as to a smaller request, from the first one that `is_too_much`."""

    def __init__(self, shard, is_too_much):
        self.describe, self.prepare = shard.describe, shard.prepare
        self._shard, self._is_too_much = shard, is_too_much
        self.withheld = 0

    def evaluate(self, request):
        if request.is_second_order and (self.withheld or self._is_too_much(request)):
            self.withheld += 1
            request = request.first_order()
        return self._shard.evaluate(request)


def fit(x, y, is_too_much, **options):
    shards = fitting.shards_of(x, y)
    weak = shards["s1"] = Withholding(shards["s1"], is_too_much)
    job = LinearJob(fitting.spec_of(max_steps=5000, **options))
    result = simulate(job, shards, fitting.UNEVEN_DELAYS)
    # An asynchronous method may leave a late report unread, and so ask once more.
    assert 1 <= weak.withheld <= 2
    return result


@pytest.mark.parametrize("method", ["secant", "lbfgs", "piag"])
@pytest.mark.parametrize("loss", ["logistic", "squared"])
def test_an_unpenalised_fit_converges_without_its_newton_finish(method, loss):
    x, y = fitting.sample(loss, columns=3)
    result = fit(x, y, lambda _: True, method=method, loss=loss)
    fitting.assert_optimal(result, x, y, fitting.optimum(x, y, loss))


@pytest.mark.parametrize("method", ["secant", "lbfgs"])
def test_hessians_may_stop_in_mid_fit(method):
    x, y = fitting.sample()
    result = fit(x, y, lambda request: request.step > 1, method=method, hessians=True, l2=1e-4)
    fitting.assert_optimal(result, x, y, fitting.optimum(x, y, l2=1e-4))


def test_the_later_fits_of_a_path_ask_for_none():
    x, y = fitting.sample()
    result = fit(x, y, lambda _: True, l1_values=(0.1, 0.01, 0.0))
    fitting.assert_optimal(result, x, y, fitting.optimum(x, y))


def test_without_products_nearly_dependent_columns_give_no_false_optimum():
    x, y = fitting.sample("squared", columns=3)
    best = fitting.optimum(x, y, "squared")
    x[:, 2] = x[:, 0] + 1e-7 * x[:, 2]
    result = fit(x, y, lambda request: request.query.name == "products", loss="squared")
    assert result.outcome.status == "converged"
    np.testing.assert_allclose(fitting.objective(result, x, y), best, rtol=1.1e-6)
