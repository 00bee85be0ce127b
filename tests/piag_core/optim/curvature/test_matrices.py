import numpy as np
import pytest

from piag_core.optim.curvature.estimate import Curvature
from piag_core.optim.curvature.exact import ExactBlock
from piag_core.optim.curvature.limited_memory import LimitedMemoryBfgs, LowRankSum
from piag_core.optim.curvature.model_step import model_step
from piag_core.optim.penalties.elastic_net import ElasticNet


def trained(dimension, count, seed=0):
    random = np.random.default_rng(seed)
    spectrum = random.uniform(0.1, 5, dimension)
    pairs = [(s, spectrum * s) for s in random.normal(size=(count, dimension))]
    matrix = LimitedMemoryBfgs(dimension, 1.0, caution=0.5)
    for s, y in pairs:
        matrix.update(s, y)
    return matrix, pairs


@pytest.mark.parametrize("count", [0, 3, 47])
def test_the_compact_form_is_the_bfgs_recursion_over_the_latest_pairs(count):
    matrix, pairs = trained(30, count)
    expected = matrix.scale * np.eye(30)
    for s, y in pairs[-20:]:
        bs = expected @ s
        expected += np.outer(y, y) / (s @ y) - np.outer(bs, bs) / (s @ bs)
    np.testing.assert_allclose(matrix.as_matrix(), expected, atol=1e-9)
    np.testing.assert_allclose(matrix.times(np.ones(30)), expected.sum(axis=1), atol=1e-9)


def test_pairs_in_single_precision_still_meet_the_secant_equation():
    matrix, pairs = trained(5000, 13)
    assert matrix.rows.dtype == np.float32
    np.testing.assert_allclose(matrix.times(pairs[-1][0]), pairs[-1][1], atol=1e-4)


def test_a_stack_on_a_working_set_is_that_block_of_the_sum():
    terms = [trained(12, count, seed=count)[0] for count in (0, 2, 5)]
    keep, v = np.array([1, 4, 7]), np.array([1.0, -2.0, 0.5])
    block = sum(term.as_matrix() for term in terms)[np.ix_(keep, keep)]
    np.testing.assert_allclose(LowRankSum(terms, keep) @ v, block @ v)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("exact", [True, False])
def test_a_step_is_feasible_and_lowers_the_model_as_much_as_it_promises(seed, exact):
    random = np.random.default_rng(seed)
    root = random.normal(size=(8, 15)) * np.logspace(0, -3, 8)[:, None]
    curvature = Curvature(15, 1.0, caution=0.5)
    for point in random.normal(size=(6, 15)):
        curvature.learn(point, root.T @ root @ point, root.T @ root if exact else None)
    penalty = ElasticNet.of(15, l1=0.3, l2=0.01 * (seed % 2), lower=-1.0, upper=2.0)
    x, gradient = penalty.prox(random.normal(size=15), 1.0), random.normal(size=15)

    descent = model_step(x, gradient, [curvature], penalty)
    move = descent.point - x
    smooth = move @ (gradient + curvature.times(move) / 2)
    assert -1 <= descent.point.min() <= descent.point.max() <= 2
    assert 0 < descent.decrease <= penalty.value(x) - penalty.value(descent.point) - smooth + 1e-9


@pytest.mark.parametrize("layout", ["C", "F"])
@pytest.mark.parametrize("order", [5, 300])
def test_an_exact_block_learns_a_pair_in_place(order, layout):
    random = np.random.default_rng(0)
    rows, s = random.normal(size=(2 * order, order)), random.normal(size=order)
    block = ExactBlock(np.arange(order), np.array(rows.T @ rows, order=layout))
    y = random.uniform(1, 2, order) * s
    block.update(s, y)
    np.testing.assert_allclose(block.matrix @ s, y, atol=1e-9)
    np.testing.assert_allclose(block.matrix, block.matrix.T, atol=1e-12)
