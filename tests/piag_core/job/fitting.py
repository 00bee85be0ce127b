"""Fits in the simulator, and an account of the objective that shares no code with the product."""

from dataclasses import fields
from itertools import pairwise

import cvxpy as cp
import numpy as np
from scipy import sparse, special
from sklearn.feature_extraction.text import TfidfTransformer

from piag.simulator import RandomPauses, RandomWorker, simulate
from piag_core.data.memory import MemoryRows
from piag_core.job.linear import LinearJob
from piag_core.job.spec import JobSpec, SelectionOptions
from piag_core.optim.events import Observer
from piag_core.optim.options import SolverOptions
from piag_core.optim.penalties.options import PenaltyOptions
from worker_service.compute.linear_shard import LinearShard

UNEVEN_DELAYS = RandomPauses(usual=RandomWorker())


class Recorder(Observer):
    def __init__(self):
        self.steps, self.audits = [], []

    def on_step(self, event):
        self.steps.append(event)

    def on_audit(self, event):
        self.audits.append(event)


def spec_of(**options):
    """A job from one flat set of options."""
    groups = {"penalty": PenaltyOptions, "solver": SolverOptions, "selection": SelectionOptions}
    for name, group in groups.items():
        own = [field.name for field in fields(group) if field.name in options]
        options[name] = group(**{key: options.pop(key) for key in own})
    return JobSpec(**options)


def shards_of(x, y, split=3, weights=None, offsets=None):
    """`split` is a number of even shards, or the rows at which a new shard starts."""
    inner = np.linspace(0, len(y), split + 1)[1:-1] if isinstance(split, int) else split
    edges = [0, *map(int, inner), len(y)]

    def shard(rows):
        others = (None if each is None else each[rows] for each in (weights, offsets))
        part = MemoryRows(x[rows], y[rows], *others)
        return LinearShard(lambda _: part)

    return {f"s{at}": shard(slice(*rows)) for at, rows in enumerate(pairwise(edges))}


def fit(x, y, split=3, weights=None, delays=UNEVEN_DELAYS, observers=(), offsets=None, **options):
    job = LinearJob(spec_of(**{"max_steps": 3000, **options}))
    return simulate(job, shards_of(x, y, split, weights, offsets), delays, observers=observers)


def sample(loss="logistic", rows=400, columns=8, seed=0):
    """Mildly correlated columns, half of which matter."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, columns)) + 0.5 * random.normal(size=(rows, 1))
    score = x[:, ::2] @ random.normal(size=(columns + 1) // 2) / np.sqrt(columns / 4)
    noisy = score + random.logistic(size=rows)
    labels = {
        "squared": noisy,
        "huber": noisy,
        "poisson": random.poisson(np.exp(score / 2)),
        "multinomial": np.digitize(noisy, [-1, 0, 1.5]),
        "gamma": random.gamma(2, np.exp(score / 2)),
        "tweedie": random.gamma(random.poisson(np.exp(score / 2))),
        "negative-binomial": random.negative_binomial(1, special.expit(-score / 2)),
    }
    return x, labels.get(loss, noisy > 0.5).astype(float)


def words(rows, seed=0):
    """Short texts, in which common words decide the label."""
    random = np.random.default_rng(seed)
    entries = np.repeat(np.arange(rows), 30), random.zipf(1.2, 30 * rows) % 6000
    x = TfidfTransformer().fit_transform(sparse.csr_array((np.ones(30 * rows), entries)))
    scores = x @ (10 * random.normal(size=x.shape[1]))
    return x, (scores - np.median(scores) > random.logistic(size=rows)).astype(float)


def _saturated(y):
    """What makes the negative binomial loss 0 at a perfect fit, for its default θ of 1."""
    return special.xlogy(y, y) - special.xlogy(y + 1, y + 1)


def objective(result, x, y):
    """Of a fit's coefficients, on all the rows."""
    spec, coef = result.spec, result.coefficients.dense(x.shape[1])
    # Terms that cancel would leave float64 scores too coarse for a tolerance of 1e-6.
    scores = (x @ coef.T.astype(np.longdouble) + result.coefficients.intercept).astype(float)
    z, sign = scores[:, 0], np.where(y == y.max(), 1, -1)
    losses = {
        "logistic": lambda: np.logaddexp(0, -sign * z),
        "squared": lambda: (z - y) ** 2 / 2,
        "squared-hinge": lambda: np.maximum(0, 1 - sign * z) ** 2,
        "huber": lambda: special.huber(1.0, z - y),
        "poisson": lambda: np.exp(z) - y * z + special.xlogy(y, y) - y,
        "gamma": lambda: y * np.exp(-z) + z - 1 - np.log(y),
        "tweedie": lambda: 2 * (y * np.exp(-z / 2) + np.exp(z / 2)) - 4 * np.sqrt(y),
        "negative-binomial": lambda: (y + 1) * np.logaddexp(0, z) - y * z + _saturated(y),
        "multinomial": lambda: special.logsumexp(scores, 1) - scores[range(len(y)), y.astype(int)],
    }
    penalty = result.l1 * np.abs(coef).sum() + spec.penalty.l2 / 2 * (coef**2).sum()
    return losses[spec.loss]().mean() + penalty


def optimum(x, y, loss="logistic", l1=0.0, l2=0.0, intercept=True, lower=None, upper=None):
    """By an interior-point solver, which is handed standardised columns."""
    x = x.toarray() if sparse.issparse(x) else x
    x = x - x.mean(axis=0) * intercept
    spread = np.sqrt((x**2).mean(axis=0))
    spread = np.where(spread > 1e-10, spread, 1.0)[:, None]
    outputs = int(y.max()) + 1 if loss == "multinomial" else 1
    scaled, shift = cp.Variable((x.shape[1], outputs)), cp.Variable((1, outputs))
    scores = (x / spread.T) @ scaled + np.full((len(y), 1), float(intercept)) @ shift
    z, sign, coef = scores[:, 0], np.where(y == y.max(), 1, -1), cp.multiply(scaled, 1 / spread)
    losses = {
        "logistic": lambda: cp.logistic(-cp.multiply(sign, z)),
        "squared": lambda: cp.square(z - y) / 2,
        "squared-hinge": lambda: cp.square(cp.pos(1 - cp.multiply(sign, z))),
        "huber": lambda: cp.huber(z - y) / 2,
        "poisson": lambda: cp.exp(z) - cp.multiply(y, z) + special.xlogy(y, y) - y,
        "gamma": lambda: cp.exp(np.log(y) - z) + z - 1 - np.log(y),
        "tweedie": lambda: 2 * (cp.multiply(y, cp.exp(-z / 2)) + cp.exp(z / 2)) - 4 * np.sqrt(y),
        "negative-binomial": lambda: (
            cp.multiply(y + 1, cp.logistic(z)) - cp.multiply(y, z) + _saturated(y)
        ),
        "multinomial": lambda: cp.log_sum_exp(scores, 1) - scores[np.arange(len(y)), y.astype(int)],
    }
    total = cp.mean(losses[loss]()) + l1 * cp.sum(cp.abs(coef)) + l2 / 2 * cp.sum_squares(coef)
    bounds = [] if lower is None else [scaled >= lower * spread]
    bounds += [] if upper is None else [scaled <= upper * spread]
    problem = cp.Problem(cp.Minimize(total), bounds)
    return problem.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)


def assert_optimal(result, x, y, best):
    """The fit claims the optimum, has it, and proves nothing false."""
    outcome = result.outcome
    assert outcome.status == "converged"
    np.testing.assert_allclose(objective(result, x, y), outcome.objective, rtol=1e-9)
    np.testing.assert_allclose(outcome.objective, best, rtol=1.1e-6)
    assert (outcome.certificate.lower_bound or 0) <= best * (1 + 1e-7)
