"""Small random shards, and their derivatives worked out in plain NumPy."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from piag_core.data.dataset import Dataset, SparseRows
from piag_core.data.description import Description
from piag_core.data.options import ReadOptions
from piag_core.data.schema import Schema
from piag_core.losses import LOSSES
from piag_core.optim.exchange import Request
from piag_core.shard import Plan
from worker_service.compute.linear_shard import LinearShard


@dataclass
class CodedRows:
    """`Rows` that are numbers already."""

    dataset: Dataset
    fingerprint: str = "rows"

    def describe(self, target):
        return Description("indexed", len(self.dataset.targets), self.fingerprint)

    def encode(self, schema):
        return self.dataset


def as_sparse_rows(matrix):
    csr = matrix if sparse.issparse(matrix) else sparse.csr_array(matrix)
    return SparseRows(csr.indptr, csr.indices, csr.data, csr.shape[1])


def make_plan(loss, n_features, **options):
    target = LOSSES[loss].target
    classes = {"binary": (-1.0, 1.0), "classes": (0.0, 1.0, 2.0)}.get(target, ())
    return Plan(Schema("indexed", target, n_features, classes=classes), loss, **options)


def prepared(dataset, plan, threads=1):
    shard = LinearShard(lambda _: CodedRows(dataset), threads)
    shard.describe(ReadOptions(), plan.schema.target)
    return shard, shard.prepare(plan)


def evaluate(shard, point, **options):
    return shard.evaluate(Request(0, 0, np.asarray(point, dtype=float), **options))


@dataclass
class Problem:
    matrix: np.ndarray
    targets: np.ndarray
    plan: Plan
    weights: np.ndarray | None = None
    offsets: np.ndarray | None = None

    def prepare(self, layout, threads=1):
        features = as_sparse_rows(self.matrix) if layout == "sparse" else self.matrix
        if layout == "fortran":
            features = np.asfortranarray(features)
        dataset = Dataset(features, self.targets, self.weights, self.offsets)
        return prepared(dataset, self.plan, threads)

    def only(self, rows):
        return replace(self, weights=rows * (1.0 if self.weights is None else self.weights))

    def row_weights(self):
        weights = np.ones(len(self.targets)) if self.weights is None else self.weights
        if not self.plan.class_weights:
            return weights
        positions = np.searchsorted(self.plan.schema.classes, self.targets)
        return weights * np.array(self.plan.class_weights)[positions]

    def design(self, columns):
        """The rows as the loss sees them."""
        rows = self.matrix.astype(float)[:, columns]
        if self.plan.normalize_rows:
            norms = np.linalg.norm(rows, axis=1, keepdims=True)
            rows = rows / np.where(norms > 0, norms, 1)
        return np.c_[rows, np.ones(len(rows))] if self.plan.intercept else rows

    def derivatives(self, columns, point):
        rows, weights = self.design(columns), self.row_weights()
        scores = rows @ point.reshape(rows.shape[1], self.plan.schema.n_outputs)
        if self.offsets is not None:
            scores += self.offsets[:, None]
        values, slopes, curvatures = row_derivatives(self.plan, scores, self.targets)
        hessian = np.einsum(
            "ni,nj,nkl->ikjl", weights[:, None] * rows, rows, curvatures, optimize=True
        )
        gradient = rows.T @ (weights[:, None] * slopes)
        return weights @ values, gradient.ravel(), hessian.reshape(len(point), len(point))


def row_derivatives(plan, scores, y):
    if plan.loss == "multinomial":
        p, chosen = special.softmax(scores, axis=1), np.eye(scores.shape[1])[y.astype(int)]
        values = special.logsumexp(scores, axis=1) - (scores * chosen).sum(axis=1)
        return values, p - chosen, p[:, :, None] * (np.eye(scores.shape[1]) - p[:, None, :])
    z, delta = scores[:, 0], plan.huber_delta
    match plan.loss:
        case "logistic":
            wrong = special.expit(-y * z)
            parts = np.logaddexp(0, -y * z), -y * wrong, wrong * special.expit(y * z)
        case "squared":
            parts = (z - y) ** 2 / 2, z - y, np.ones_like(z)
        case "squared-hinge":
            shortfall = np.maximum(0, 1 - y * z)
            parts = shortfall**2, -2 * y * shortfall, 2.0 * (shortfall > 0)
        case "huber":
            size = abs(z - y)
            curvature = np.where(size <= delta, 1, 0.1 * delta / np.maximum(size, delta))
            parts = special.huber(delta, z - y), np.clip(z - y, -delta, delta), curvature
        case "poisson":
            parts = special.kl_div(y, np.exp(z)), np.exp(z) - y, np.exp(z)
        case "gamma":
            ratio = y * np.exp(-z)
            parts = ratio - 1 - np.log(ratio), 1 - ratio, ratio
        case "tweedie":
            p = plan.loss_function.tweedie_power
            up, down = np.exp((2 - p) * z), y * np.exp((1 - p) * z)
            value = y ** (2 - p) / (1 - p) / (2 - p) - down / (1 - p) + up / (2 - p)
            parts = value, up - down, (2 - p) * up - (1 - p) * down
        case "negative-binomial":
            theta, mean = plan.loss_function.theta, np.exp(z)
            value = special.rel_entr(y, mean) - special.rel_entr(y + theta, mean + theta)
            share = theta / (mean + theta)
            parts = value, share * (mean - y), share * mean * (y + theta) / (mean + theta)
    return parts[0], parts[1][:, None], parts[2][:, None, None]


def random_problem(loss, n_rows=301, n_features=23, density=0.2, *, plain=False, **options):
    """Unless `plain`, it has weights (some zero), offsets, an intercept and normalised rows."""
    random = np.random.default_rng(0)
    matrix = random.normal(size=(n_rows, n_features))
    matrix[random.random(matrix.shape) >= density] = 0
    target = LOSSES[loss].target
    targets = {
        "binary": random.choice([-1.0, 1.0], n_rows),
        "classes": random.integers(3, size=n_rows).astype(float),
        "real": random.normal(size=n_rows),
        "count": random.poisson(2, n_rows).astype(float),
    }[target]
    if loss == "gamma":
        targets = np.exp(targets)
    if plain:
        return Problem(matrix, targets, make_plan(loss, n_features, **options))
    class_weights = {"binary": (0.5, 3.0), "classes": (2.0, 0.25, 1.0)}.get(target, ())
    defaults = {"intercept": True, "normalize_rows": True, "huber_delta": 0.7}
    plan = make_plan(loss, n_features, class_weights=class_weights, **defaults | options)
    weights = random.integers(4, size=n_rows) * random.random(n_rows)
    return Problem(matrix, targets, plan, weights, random.normal(size=n_rows))


def random_point(plan, profile):
    return np.random.default_rng(1).normal(size=plan.dimension(len(profile.columns))) / 2


def assert_matches(report, expected):
    loss, gradient, hessian = expected
    np.testing.assert_allclose(report.loss, loss, rtol=1e-13)
    for found, wanted in ((report.gradient, gradient), (report.hessian, hessian)):
        if found is not None:
            assert found.shape == wanted.shape
            np.testing.assert_allclose(found, wanted, atol=1e-12 * abs(wanted).max(initial=0))
