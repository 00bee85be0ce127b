import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from benchmarks.judge import Judge, Problem

L1, L2, ROWS = 0.02, 0.01, 80


@pytest.fixture(params=[False, True], ids=["no intercept", "intercept"])
def solved(request):
    """A judge, and the optimum by another solver."""
    rng = np.random.default_rng(0)
    features = rng.normal(size=(ROWS, 6))
    signs = np.sign(features[:, 0] + 1 + rng.normal(size=ROWS))
    model = LogisticRegression(
        solver="saga",
        C=1 / (ROWS * (L1 + L2)),
        l1_ratio=L1 / (L1 + L2),
        fit_intercept=request.param,
        tol=1e-12,
        max_iter=10_000,
        random_state=0,
    ).fit(features, signs)
    judge = Judge(features, signs, Problem(L1, L2, request.param))
    return judge, model.coef_[0], model.intercept_[0]


def test_the_bound_meets_the_objective_at_the_optimum(solved):
    judge, coef, intercept = solved
    assert judge.lower_bound(coef) == pytest.approx(judge.objective(coef, intercept), rel=1e-12)


def test_no_point_suggests_a_bound_above_the_optimum(solved):
    judge, coef, intercept = solved
    rng = np.random.default_rng(1)
    for distance in np.geomspace(1e-4, 10, 30):
        elsewhere = coef + distance * rng.normal(size=len(coef))
        assert judge.lower_bound(elsewhere) < judge.objective(coef, intercept)


def test_only_a_point_near_the_optimum_can_be_the_reference(solved):
    judge, coef, intercept = solved
    with pytest.raises(ValueError, match="too wide"):
        judge.settle(1.01 * coef, intercept)
    judge.settle(coef, intercept)
    assert abs(judge.error(coef, intercept)) < 1e-12
    assert judge.error(1.01 * coef, intercept) > 1e-6
