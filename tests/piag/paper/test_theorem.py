"""Theorem 1 and Corollary 1 at every step of random strongly convex problems."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from piag.minimization import minimize
from piag.paper.curves import Curve
from piag.simulator import RandomPauses, RandomWorker
from piag_core.custom import CustomProblem
from piag_core.optim.distances import Entropy, Euclidean, PNorm
from piag_core.optim.events import Observer
from piag_core.optim.penalties.constraints import L2Ball, Simplex
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.step_rules import corollary_step

DIMENSION, STEPS, SEEDS = 5, 300, range(10)
LASSO = ElasticNet.of(DIMENSION, l1=0.5, lower=-0.4)
SETTINGS = [
    (LASSO, Euclidean()),
    (ElasticNet.of(DIMENSION), Euclidean()),
    (L2Ball(LASSO, 5.0), Euclidean()),
    (LASSO, PNorm(1.5)),
    (Simplex(ElasticNet.of(DIMENSION, lower=0.1)), Entropy(floor=0.1)),
]


def least_squares(matrix, targets, x):
    residual = matrix @ x - targets
    return residual @ residual / 2, matrix.T @ residual


class Iterates(Observer):
    def __init__(self, start):
        self.points, self.ages = [start], []

    def on_step(self, event):
        self.points.append(event.point)
        self.ages.append(event.staleness)


def run(seed, step_factor=1):
    """The errors and the bound that the rule's own step guarantees."""
    generator, (penalty, distance) = np.random.default_rng(seed), SETTINGS[seed % len(SETTINGS)]
    workers, staleness = int(generator.integers(2, 6)), int(generator.integers(1, 7))
    matrices = generator.normal(size=(6, 8, DIMENSION))
    targets = 3 * generator.normal(size=(6, 8))
    hessian = sum(matrix.T @ matrix for matrix in matrices)
    mu, lipschitz = np.linalg.eigvalsh(hessian)[0], sum(np.linalg.norm(m, 2) ** 2 for m in matrices)

    optimum, pull = np.zeros(DIMENSION), np.einsum("nij,ni->j", matrices, targets)
    for _ in range(500):
        optimum = penalty.prox(optimum - (hessian @ optimum - pull) / lipschitz, 1 / lipschitz)

    problem = CustomProblem(
        [partial(least_squares, *own) for own in zip(matrices, targets, strict=True)],
        distance.start(generator.normal(size=DIMENSION), penalty),
        penalty=penalty,
        distance=distance,
        lipschitz=lipschitz,
        strong_convexity=mu,
    )
    constants = distance.constants(DIMENSION)
    step = corollary_step(lipschitz, mu, staleness, *constants)
    iterates = Iterates(problem.start)
    with np.errstate(over="ignore", invalid="ignore"):
        outcome = minimize(
            problem,
            n_workers=workers,
            delays=RandomPauses(usual=RandomWorker(seed=seed), seed=seed),
            observers=[iterates],
            method="piag",
            max_staleness=staleness,
            step_size=None if step_factor == 1 else step_factor * step,
            max_steps=STEPS,
            tol=0,
        ).fit.outcome
        errors = np.sum((np.array(iterates.points) - optimum) ** 2, axis=1)
    assert max(iterates.ages) == staleness
    assert outcome.step_size == pytest.approx(step_factor * step)
    return errors, Curve.of(replace(outcome, step_size=step), errors, constants).bounds


def holds(errors, bounds):
    return bool((errors <= bounds).all())


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bound_holds_at_every_step_under_random_bounded_delays(seed):
    errors, bounds = run(seed)
    assert len(errors) == STEPS + 1
    assert holds(errors, bounds)


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_the_same_check_fails_when_the_step_is_far_too_large(seed):
    assert not holds(*run(seed, step_factor=1000))
