"""Exact Hessians on a block, for models too wide to have a whole one."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

from piag_core.job.formulation import Formulation
from piag_core.job.linear import LinearJob
from piag_core.optim.exchange import Dispatcher, Request
from tests.piag_core.job.fitting import fit, sample, shards_of, spec_of
from tests.test_reference_optima import run_fit


def wide_and_collinear():
    """Thirty nearly equal columns that matter, and thousands that are rare."""
    random = np.random.default_rng(0)
    hidden = random.normal(size=(300, 30))
    noise = sparse.random_array((300, 4000), density=0.005, rng=random)
    x = sparse.hstack([random.normal(size=(300, 1)) + 0.1 * hidden, 0.05 * noise], format="csr")
    return x, (hidden @ random.normal(size=30) + random.logistic(size=300) > 0).astype(float)


@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_a_block_is_that_part_of_the_whole_hessian(loss, intercept, layout):
    x, y = sample(loss)
    x[:200, :3] = x[200:, 7] = 0
    spec = spec_of(loss=loss, intercept=intercept)
    job, shards = LinearJob(spec), shards_of(layout(x), y, 2)
    plan = job.plan({name: s.describe(spec.reading, job.target) for name, s in shards.items()})
    formulation = Formulation(spec, plan, [shard.prepare(plan) for shard in shards.values()])
    size = formulation.layout
    point = np.random.default_rng(1).normal(size=size.dimension) / 5

    def hessians(block):
        def ask():
            return (yield [Request(w, 0, point, hessian=True, block=block) for w in range(2)])

        dispatcher = Dispatcher(formulation.variables.on_shards(ask(), len(y)))
        dispatcher.deliver([shards[f"s{r.shard}"].evaluate(r) for r in dispatcher.start()])
        return [report.hessian for report in dispatcher.result]

    for coefficients in ([1], [0, 2, 5, size.n_coefficients - 1]):
        block = np.r_[coefficients, size.n_coefficients : size.dimension]
        for part, whole in zip(hessians(block), hessians(None), strict=True):
            np.testing.assert_allclose(part, whole[np.ix_(block, block)], atol=1e-12)


@pytest.mark.parametrize("method", ["secant", "lbfgs"])
def test_blocks_end_a_wide_and_badly_conditioned_lasso_sooner(method):
    x, y = wide_and_collinear()
    exact, limited = (
        fit(x, y, l1=1e-3, method=method, hessians=hessians).outcome for hessians in (True, False)
    )
    assert (exact.status, limited.hessians) == ("converged", 0)
    assert exact.objective == pytest.approx(limited.objective, rel=1e-6)
    assert exact.hessians > 0
    assert exact.passes < limited.passes / 2


def test_blocks_cross_the_wire(tmp_path):
    x, y = wide_and_collinear()
    x.indices, x.indptr = x.indices.astype(np.int32), x.indptr.astype(np.int32)
    dump_svmlight_file(x, y, str(tmp_path / "wide.svm"))
    result = run_fit(tmp_path, "wide.svm", "--l1", "1e-3", "--workers", 2)
    assert result["hessians"] > 0
    assert result["objective"] == pytest.approx(fit(x, y, l1=1e-3).outcome.objective, rel=1e-6)
