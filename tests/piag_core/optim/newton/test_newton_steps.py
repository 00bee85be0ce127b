"""The root against a QR of the rows, and the steps against an interior-point solver."""

import cvxpy as cp
import numpy as np
import pytest

from piag_core.optim.newton.box_step import Quadratic
from piag_core.optim.newton.root import Root, measure_root
from piag_core.optim.newton.tied_step import newton_step
from piag_core.optim.penalties.constraints import L1Ball, L2Ball, Simplex
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.penalties.group_lasso import GroupLasso


def root_of(rows):
    """The root, and how often the rows were looked at again."""
    looks = []

    def multiply(directions):
        looks.append(len(directions))
        yield from ()
        return (directions @ rows.T) @ rows

    with pytest.raises(StopIteration) as stop:
        next(measure_root(rows.T @ rows, np.zeros(rows.shape[1]), 0, multiply))
    return stop.value.value.matrix, looks


def with_spectrum(values, seed=0):
    random = np.random.default_rng(seed)
    left = np.linalg.qr(random.normal(size=(200, len(values))))[0]
    return left * values @ np.linalg.qr(random.normal(size=(len(values),) * 2))[0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("least", [1e-6, 1e-9, 1e-12])
def test_the_root_has_the_singular_values_that_the_hessian_has_lost(least, seed):
    values = np.geomspace(1, least, 9)
    root, _ = root_of(with_spectrum(values, seed))
    np.testing.assert_allclose(np.linalg.svd(root, compute_uv=False), values, rtol=1e-3)


def test_independent_columns_need_no_second_look_and_dependent_ones_get_no_row():
    rows = with_spectrum(np.geomspace(1, 1e-2, 5))
    assert root_of(rows)[1] == []
    root, looks = root_of(np.c_[rows, rows[:, 0] + rows[:, 1], np.zeros(200)])
    assert (root.shape, looks) == ((5, 7), [2])


GROUP = np.array([0, 0, 1, 1, 1, 2, 2, 2])
PENALTIES = {
    "box": (lambda terms: terms, lambda x: 0, lambda x: []),
    "simplex": (Simplex, lambda x: 0, lambda x: [x >= 0, cp.sum(x) == 1]),
    "l1 ball": (lambda terms: L1Ball(terms, 0.8), lambda x: 0, lambda x: [cp.norm1(x) <= 0.8]),
    "l2 ball": (lambda terms: L2Ball(terms, 0.5), lambda x: 0, lambda x: [cp.norm2(x) <= 0.5]),
    "groups": (
        lambda terms: GroupLasso(terms, GROUP, np.full(8, 0.7)),
        lambda x: 0.7 * sum(cp.norm2(x[np.flatnonzero(number == GROUP)]) for number in range(3)),
        lambda x: [],
    ),
}


@pytest.mark.parametrize("kind", PENALTIES)
@pytest.mark.parametrize("n_rows", [4, 30])
@pytest.mark.parametrize("seed", range(3))
def test_a_step_lands_on_the_minimum_and_knows_its_fall(kind, n_rows, seed):
    random = np.random.default_rng(seed)
    rows, y = random.normal(size=(n_rows, 8)), 2 * random.normal(size=n_rows)
    lower, upper = (-np.inf, np.inf) if kind == "groups" else (-0.3, 0.6)
    build, term, constraints = PENALTIES[kind]
    penalty = build(ElasticNet.of(8, l1=0.2, lower=lower, upper=upper))

    def value(x):
        return np.sum((rows @ x - y) ** 2) / 2 + penalty.value(x)

    start = penalty.prox(random.normal(size=8), 0.1)
    root = Root(rows, np.linalg.norm(rows, axis=0))
    model = Quadratic(
        start, value(start) - penalty.value(start), (rows @ start - y) @ rows, root, 0.0
    )
    step = newton_step(model, penalty, penalty.outline())

    x = cp.Variable(8)
    total = cp.sum_squares(rows @ x - y) / 2 + 0.2 * cp.norm1(x) + term(x)
    box = [] if kind == "groups" else [x >= lower, x <= upper]
    best = cp.Problem(cp.Minimize(total), box + constraints(x)).solve(cp.CLARABEL)
    assert step.face is not None
    assert value(step.point) == pytest.approx(best, rel=1e-6)
    assert step.fall == pytest.approx(value(start) - best, rel=1e-6)
    np.testing.assert_allclose(penalty.prox(step.point, 1e-30), step.point, atol=1e-14)
