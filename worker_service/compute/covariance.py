"""The sums over a shard's rows of which standard errors are made."""

import math
from dataclasses import replace

import numpy as np

from piag_core.arrays import Matrix, Vector
from piag_core.optim.exchange import Information, Report
from piag_core.optim.queries import Covariance
from piag_core.shard import Plan
from worker_service.compute.features import Features
from worker_service.compute.jit import call, kernel, read_only
from worker_service.compute.losses import compiled_loss
from worker_service.compute.objective import Derivatives, Objective
from worker_service.compute.sweep import Terms


class CovarianceSums:
    """For a loss that is a family, and so has one score for each row."""

    def __init__(self, features: Features, objective: Objective, plan: Plan) -> None:
        self._features, self._objective, self._plan = features, objective, plan

    @np.errstate(all="ignore")
    def answer(self, query: Covariance, point: Vector, terms: Terms, report: Report) -> Report:
        """`report` has the loss and the gradient at the point."""
        loss, weights, counted = self._plan.loss_function, terms.weights, terms.weights > 0
        scores = self._scores(point, terms)
        slopes, observed = _derivatives(terms, scores)
        expected = observed
        if loss.target != "binary":
            # A family's curvature is linear in the label, so its mean is that at the mean label.
            means = read_only(loss.predict(scores))
            expected = _derivatives(terms._replace(targets=means), scores)[1]
        factors = (observed, weights * slopes**2) if query.robust else (expected,)
        grams = [self._gram(terms, weights * each, query.directions) for each in factors]
        pearson = 0.0
        if loss.has_dispersion:
            pearson = float(
                np.sum(weights * slopes * (slopes / expected), where=counted & (slopes != 0))
            )
        if not math.isfinite(report.loss + pearson + sum(each.loss for each in grams)):
            return replace(report, loss=math.inf, gradient=np.zeros_like(point))
        information = Information(
            tuple(each.hessian for each in grams if each.hessian is not None),
            tuple(each.products for each in grams if each.products is not None),
            int(counted.sum()),
            pearson,
            loss.saturated(terms.targets[counted], weights[counted], query.dispersion),
        )
        return replace(report, information=information)

    def _scores(self, point: Vector, terms: Terms) -> Vector:
        n_columns = len(self._features.columns)
        scores = self._features.multiply(point[:n_columns, None].copy())[0].ravel()
        if len(terms.scales):
            scores *= terms.scales
        scores += point[n_columns:].sum()
        return scores + terms.offsets if len(terms.offsets) else scores

    def _gram(self, terms: Terms, weights: Vector, directions: Matrix) -> Derivatives:
        """Σ w·a·aᵀ and its products, which are those of the squared loss with these weights."""
        squares = terms._replace(
            loss_address=compiled_loss("squared").address,
            targets=read_only(np.zeros_like(weights)),
            weights=read_only(np.where(terms.weights > 0, weights, 0.0)),
            offsets=read_only(np.empty(0)),
        )
        order = directions.shape[1]
        wanted = directions if len(directions) else None
        total = self._objective.evaluate(squares, np.zeros(order), np.arange(order), wanted)
        return total if len(directions) else replace(total, products=directions)


def _derivatives(terms: Terms, scores: Vector) -> tuple[Vector, Vector]:
    """Each row's slope and curvature, without its weight."""
    slopes, curvatures = scores[None].copy(), np.empty((1, len(scores)))
    _apply_loss(terms, slopes, np.empty(len(scores)), curvatures)
    return slopes[0], curvatures[0]


@kernel
def _apply_loss(terms: Terms, scores: Matrix, values: Vector, curvatures: Matrix) -> None:
    call(terms.loss_address, (scores, terms.targets, terms.huber_delta, values, curvatures))
