from dataclasses import replace
from decimal import Decimal, localcontext

import numba
import numpy as np
import pytest

from piag_core.losses import LOSSES
from piag_core.shard import listed_parameters
from tests.worker_service.compute.problems import (
    Problem,
    evaluate,
    make_plan,
    random_point,
    random_problem,
)
from worker_service.compute.elementary import exp, log, log1p
from worker_service.compute.losses import BLOCK_LOSSES


@numba.njit
def elementary_functions(arguments, results):
    for i in range(arguments.shape[1]):
        results[0, i] = exp(arguments[0, i])
        results[1, i] = log(arguments[1, i])
        results[2, i] = log1p(arguments[2, i])


def one_row(loss, target, scores):
    shard, _ = Problem(np.ones((1, 1)), np.array([float(target)]), make_plan(loss, 1)).prepare(
        "dense"
    )
    return evaluate(shard, scores, hessian=True)


def test_every_loss_has_a_compiled_form():
    assert BLOCK_LOSSES.keys() == LOSSES.keys()


def test_exp_and_log_are_within_two_units_of_numpy():
    wide, narrow = np.random.default_rng(0).uniform(-1, 1, (2, 100_000))
    powers = np.r_[708 * wide, 2 * narrow, 0]
    arguments = np.array([powers, np.exp(powers), np.exp(powers)])
    results = np.empty_like(arguments)

    elementary_functions(arguments, results)

    for result, function, x in zip(results, (np.exp, np.log, np.log1p), arguments, strict=True):
        np.testing.assert_array_max_ulp(result, function(x), 2)


@pytest.mark.parametrize("loss", LOSSES)
def test_derivatives_agree_with_finite_differences(loss):
    # A wide delta, because past it huber's curvature is deliberately not its second derivative.
    problem = random_problem(loss, huber_delta=50.0)
    shard, profile = problem.prepare("dense")
    point = random_point(problem.plan, profile)
    step = 1e-6 * point[::-1]

    here, above, below = (evaluate(shard, point + k * step, hessian=True) for k in (0, 1, -1))

    assert above.loss - below.loss == pytest.approx(2 * here.gradient @ step, rel=1e-6)
    np.testing.assert_allclose(above.gradient - below.gradient, 2 * here.hessian @ step, atol=1e-11)


@pytest.mark.parametrize("score", [-1e6, -1000, -40, 0, 40, 700, 1000, 1e6])
def test_logistic_keeps_its_digits_at_any_score(score):
    report = one_row("logistic", 1, [score])

    np.testing.assert_allclose(report.loss, np.logaddexp(0, -score), rtol=1e-15)
    np.testing.assert_allclose(report.gradient, -np.exp(-np.logaddexp(0, score)), rtol=1e-13)


@pytest.mark.parametrize("lead", [-1e6, -1000, -40, 40, 700, 1e6])
def test_multinomial_keeps_its_digits_at_any_score(lead):
    report = one_row("multinomial", 1, [5000, 5000 + lead, -1e7])

    np.testing.assert_allclose(report.loss, np.logaddexp(0, -lead), rtol=1e-15)
    wrong = np.exp(-np.logaddexp(0, lead))
    np.testing.assert_allclose(report.gradient, [wrong, -wrong, 0], rtol=1e-13)


@pytest.mark.parametrize("count", [0.25, 3, 1e6, 1e12])
@pytest.mark.parametrize("excess", [-2, -0.3, 1e-3, 0.35, 5])
def test_poisson_does_not_cancel_near_a_large_count(count, excess):
    score = np.log(count) + excess
    with localcontext(prec=60):
        y, z = Decimal(count), Decimal(score)
        exact = float(z.exp() - y * z + y * y.ln() - y)

    # What the rounding of the score itself does to the loss.
    tolerance = 4e-16 * (abs(score) + 4) * (1 + 2 / abs(excess))
    assert one_row("poisson", count, [score]).loss == pytest.approx(exact, rel=tolerance, abs=0)


def test_huber_has_a_finite_newton_step_when_every_residual_is_large():
    report = one_row("huber", 1e4, [0])

    assert 1e4 <= -report.gradient[0] / report.hessian[0, 0] <= 1.001e5


def exact_half_deviance(loss, y, z):
    mean = z.exp()
    if loss.name == "gamma":
        return y / mean - 1 - (y / mean).ln()
    if loss.name == "tweedie":
        a, b = 2 - Decimal(loss.tweedie_power), 1 - Decimal(loss.tweedie_power)
        return y**a / a / b - y * mean**b / b + mean**a / a
    theta = Decimal(loss.theta)
    return (y and y * (y / mean).ln()) - (y + theta) * ((y + theta) / (mean + theta)).ln()


@pytest.mark.parametrize(
    "loss",
    [
        LOSSES["gamma"],
        *(replace(LOSSES["tweedie"], tweedie_power=p) for p in (1 + 1e-9, 1.3, 1.5, 2 - 1e-9)),
        *(replace(LOSSES["negative-binomial"], theta=theta) for theta in (1e-6, 1.0, 40.0, 1e12)),
    ],
    ids=repr,
)
def test_a_family_keeps_its_digits_at_any_label_score_and_parameter(loss):
    labels = [1e-310, 1e-9, 0.25, 3, 1e6, 1e12] + [0] * (loss.name != "gamma")
    excesses = [-300, -2, -0.3, -1e-6, 1e-3, 0.35, 5, 300] + [1e4] * (loss.name != "tweedie")
    plan = make_plan(loss.name, 1, loss_parameters=listed_parameters(loss))
    for label in labels:
        shard, _ = Problem(np.ones((1, 1)), np.array([float(label)]), plan).prepare("dense")
        for excess in excesses:
            score = np.log(label or 1) + excess
            with localcontext(prec=100):
                exact = float(exact_half_deviance(loss, Decimal(label), Decimal(score)))
            report = evaluate(shard, [score], hessian=True)
            # What the rounding of the score itself does to the loss.
            tolerance = 1e-15 * (abs(score) + 4) * (1 + 2 / abs(excess))
            assert report.loss == pytest.approx(exact, rel=tolerance, abs=1e-290), (label, excess)
            assert report.hessian[0, 0] <= loss.mean_curvature(np.array([label]), report.loss)
