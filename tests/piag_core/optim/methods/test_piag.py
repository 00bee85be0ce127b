import numpy as np
import pytest
from scipy.special import expit

from piag.simulator import FixedLatency
from piag_core.errors import InputError
from tests.piag_core.job.fitting import Recorder, fit, sample

PAPER = {"method": "piag", "intercept": False, "l1": 0.02, "l2": 0.1, "tol": 0.0}
ONE_SLOW = FixedLatency({"s0": 1.0, "s1": 1.3, "s2": 9.1})


def test_a_staleness_bound_of_zero_is_proximal_gradient_step_for_step():
    a, y = sample()
    seen = Recorder()
    outcome = fit(a, y, observers=[seen], max_staleness=0, max_steps=40, **PAPER).outcome
    assert outcome.step_size == pytest.approx(1 / outcome.lipschitz)
    assert len(seen.steps) == 40
    x, step = np.zeros(a.shape[1]), outcome.step_size
    for event in seen.steps:
        v = x - step * (a.T @ (expit(a @ x) - y) / len(y) + 0.1 * x)
        x = np.sign(v) * np.maximum(np.abs(v) - step * 0.02, 0)
        np.testing.assert_allclose(event.point, x, rtol=0, atol=1e-14)


def test_l_and_mu_come_from_the_shards_and_an_intercept_leaves_no_mu():
    a, y = sample(rows=300)
    outcome = fit(a, y, max_steps=1, **PAPER).outcome
    each = [np.linalg.norm(rows, 2) ** 2 / 4 / len(y) for rows in np.split(a, 3)]
    assert (outcome.lipschitz, outcome.strong_convexity) == pytest.approx((sum(each) + 0.1, 0.1))
    assert fit(a, y, max_steps=1, **PAPER | {"intercept": True}).outcome.strong_convexity == 0


@pytest.mark.parametrize("enforce", [True, False])
def test_no_gradient_older_than_the_bound_is_used(enforce):
    seen = Recorder()
    options = {"max_staleness": 5, "enforce_staleness": enforce, "max_steps": 200}
    fit(*sample(), delays=ONE_SLOW, observers=[seen], **options, **PAPER)
    # The ages are worked out afresh, from nothing but which gradient arrived when.
    taken_at, ages = {}, []
    for k, event in enumerate(seen.steps):
        taken_at.update({shard: k - delay for shard, delay in event.delays.items()})
        ages.append(k - min(taken_at.values()))
    assert ages == [event.staleness for event in seen.steps]
    assert max(ages) == 5 if enforce else max(ages) > 20


def test_calibration_finds_the_staleness_of_a_free_run():
    seen, options = Recorder(), {"delays": ONE_SLOW, "max_steps": 100, "audit_every": 0, **PAPER}
    fit(*sample(), observers=[seen], enforce_staleness=False, **options)
    measured = fit(*sample(), calibrate=100, **options).outcome.max_staleness
    assert measured == max(event.staleness for event in seen.steps)


def test_a_step_far_too_large_ends_as_diverged_with_the_best_audited_point():
    x, y = sample("squared")
    outcome = fit(x, y, loss="squared", step_size=1e3, **PAPER).outcome
    assert outcome.status == "diverged"
    assert outcome.objective == pytest.approx(np.mean(y**2) / 2)


def test_a_loss_without_a_lipschitz_constant_needs_a_step_by_hand():
    with pytest.raises(InputError, match="give --step-size"):
        fit(*sample("poisson"), loss="poisson", **PAPER)
