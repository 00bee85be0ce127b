import pytest

from piag_core.optim.losses import LOSSES
from tests.worker_service.compute.problems import (
    assert_matches,
    evaluate,
    random_point,
    random_problem,
)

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
