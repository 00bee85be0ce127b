from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from piag.simulator import FixedLatency, RandomWorker, simulate
from piag_core.job.linear import LinearJob
from piag_core.job.spec import JobSpec
from piag_core.optim.options import SolverOptions
from piag_core.optim.penalties.options import PenaltyOptions
from tests.piag.simulator.small_data import objective_of, optimum, rows, shards
from tests.piag_core.optim.penalties.reference import COMBINATIONS, FEATURES, violation

SCALES = {"alike": 1.0, "far-apart": np.geomspace(1e-2, 1e3, FEATURES)}


@cache
def case(name, loss, scales):
    spec, data = JobSpec(loss, penalty=COMBINATIONS[name]), rows(loss, SCALES[scales])
    return spec, data, optimum(spec, *data)


def assert_certified_optimum(spec, data, best, delays):
    fit = simulate(LinearJob(spec), shards(*data), delays)

    assert fit.outcome.status == "converged"
    assert objective_of(fit, *data) == pytest.approx(best, rel=1e-6)
    assert violation(spec.penalty, fit.coefficients.dense(FEATURES)[0]) < 1e-12
    assert fit.outcome.certificate.kind == "duality_gap"
    assert fit.outcome.certificate.lower_bound <= best * (1 + 1e-8)


@pytest.mark.parametrize("name", COMBINATIONS)
@pytest.mark.parametrize(
    ("solver", "loss", "scales"),
    [
        (SolverOptions(method="piag", max_staleness=0), "squared", "alike"),
        (SolverOptions(method="lbfgs"), "logistic", "far-apart"),
        (SolverOptions(method="secant"), "logistic", "far-apart"),
        (SolverOptions(method="secant", hessians=False), "squared", "alike"),
    ],
    ids=["piag", "lbfgs", "secant", "secant-without-hessians"],
)
def test_every_method_certifies_the_optimum_that_cvxpy_finds(name, solver, loss, scales):
    spec, data, best = case(name, loss, scales)
    assert_certified_optimum(replace(spec, solver=solver), data, best, RandomWorker())


@pytest.mark.parametrize(
    ("solver", "penalty"),
    [
        ({"distance": "p-norm"}, COMBINATIONS["separable-l1-boxes"]),
        ({"distance": "p-norm", "p_norm": 1.2}, COMBINATIONS["separable-weighted"]),
        ({"distance": "entropy"}, PenaltyOptions(simplex=True, lower=0.01, l2=0.1)),
        ({"distance": "entropy", "step_size": 0.5}, PenaltyOptions(simplex=True)),
    ],
)
def test_every_distance_leads_to_the_optimum_that_cvxpy_finds(solver, penalty):
    solver = SolverOptions(method="piag", max_staleness=0, **solver)
    spec, data = JobSpec("squared", penalty=penalty, solver=solver), rows("squared")
    assert_certified_optimum(spec, data, optimum(spec, *data), FixedLatency())
