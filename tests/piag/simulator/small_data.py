"""A small linear problem in shards, and its optimum according to cvxpy."""

import cvxpy as cp
import numpy as np

from piag_core.data.memory import MemoryRows
from tests.piag_core.optim.penalties.reference import FEATURES, in_cvxpy, minimum
from worker_service.compute.linear_shard import LinearShard

NAMES = ("ap", "eu", "us")


def rows(loss, scales=1.0):
    """Correlated, uncentred columns; the rows are sorted by label, so the shards differ."""
    generator = np.random.default_rng(0)
    features = generator.normal(size=(120, FEATURES)) + 0.5 * generator.normal(0.5, size=(120, 1))
    scores = features @ np.linspace(-0.6, 0.9, FEATURES) + generator.normal(0.3, size=120)
    order = np.argsort(scores)
    return scales * features[order], (np.sign(scores) if loss == "logistic" else scores)[order]


def shards(features, labels):
    parts = zip(NAMES, np.split(features, [20, 70]), np.split(labels, [20, 70]), strict=True)
    return {name: LinearShard(lambda _, x=x, y=y: MemoryRows(x, y)) for name, x, y in parts}


def _objective(spec, features, labels, x, intercept):
    scores = features @ x + intercept
    if spec.loss == "logistic":
        losses = cp.logistic(-cp.multiply(labels, scores))
    else:
        losses = cp.square(scores - labels) / 2
    term, constraints = in_cvxpy(spec.penalty, x)
    return cp.mean(losses) + term, constraints


def optimum(spec, features, labels):
    intercept = cp.Variable() if spec.intercept else 0
    x = cp.Variable(FEATURES) / np.maximum(features.std(axis=0), 1)
    return minimum(*_objective(spec, features, labels, x, intercept))


def objective_of(fit, features, labels):
    """Worked out from the coefficients, not taken from what the fit claims."""
    x = cp.Constant(fit.coefficients.dense(FEATURES)[0])
    return _objective(fit.spec, features, labels, x, fit.coefficients.intercept[0])[0].value
