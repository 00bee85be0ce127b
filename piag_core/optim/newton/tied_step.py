"""The minimum of a quadratic model under any penalty with an `Outline`, by way of `box_step`."""

import math
from dataclasses import replace

import numpy as np

from piag_core.arrays import Matrix, Vector
from piag_core.optim.newton.box_step import Proposal, Quadratic, box_step
from piag_core.optim.newton.face import Face
from piag_core.optim.newton.group_step import group_step
from piag_core.optim.newton.root import Root
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.penalties.outline import Outline, Tie
from piag_core.optim.roots import root_of_decreasing
from piag_core.optim.roundoff import SUM_ERROR

_PRICE_RANGE = 120.0
"""In the logarithm, either side of the objective. A price outside it changes no digit of a step."""
_FIRST_REACH = 0.05
"""Near the optimum, the going price is about this close."""


def newton_step(model: Quadratic, penalty: Penalty, outline: Outline) -> Proposal:
    if outline.tie is None:
        return box_step(model, outline.terms)
    if outline.tie.kind == "groups":
        return group_step(model, penalty, outline.terms, outline.tie)
    return _priced_step(model, outline.terms, outline.tie)


def step_by_matrix(
    point: Vector, gradient: Vector, matrix: Matrix, penalty: Penalty, outline: Outline
) -> Proposal:
    """The same for a model that is known by its damped Hessian, and not by its value."""
    try:
        root = Root(np.asarray(np.linalg.cholesky(matrix).T, np.float64), np.sqrt(np.diag(matrix)))
    except np.linalg.LinAlgError:
        return Proposal(point, 0.0, None)
    size = float(np.abs(gradient) @ np.abs(point) + np.square(gradient / root.sizes).sum())
    if not math.isfinite(size):
        return Proposal(point, 0.0, None)
    return newton_step(Quadratic(point, size, gradient, root, 0.0), penalty, outline)


def _priced_step(model: Quadratic, terms: ElasticNet, tie: Tie) -> Proposal:
    """Put a price on the constraint, and find the one at which it is just met."""
    unit = max(model.loss, 1e-200) * math.exp(-_PRICE_RANGE)
    steps: dict[float, Proposal] = {}

    def excess_at(level: float) -> float:
        """The price is linear in `level` near zero, and exponential further off."""
        if level not in steps:
            steps[level] = _step_at(unit * math.sinh(level), model, terms, tie)
        excess = _excess(steps[level].point, tie)
        return excess if abs(excess) > SUM_ERROR else 0.0

    most = 2 * _PRICE_RANGE
    least = -most if tie.kind == "sum" else 0.0
    low = high = min(max(math.asinh(_going_price(model, terms, tie) / unit), least), most)
    reach = _FIRST_REACH
    while excess_at(low) < 0 and low > least:
        low, high, reach = max(low - reach, least), low, 6 * reach
    while excess_at(high) > 0 and high < most:
        low, high, reach = high, min(high + reach, most), 6 * reach
    step = steps[root_of_decreasing(excess_at, low, high)]
    point = step.point
    over = max((level for level in steps if excess_at(level) > 0), default=None)
    under = min((level for level in steps if excess_at(level) <= 0), default=None)
    if over is not None and under is not None:
        # Dependent columns make the point jump at the right price, and the answer lies between.
        share = excess_at(under) / (excess_at(under) - excess_at(over))
        point = steps[under].point + share * (steps[over].point - steps[under].point)
        point = np.clip(point, terms.lower, terms.upper)
    if under is None or (over is None and tie.kind == "sum" and excess_at(under) < 0):
        return Proposal(model.point, 0.0, None)
    fall = terms.value(model.point) - terms.value(point) - model.rise(point - model.point)
    # The price is rounded too, so there is no telling that a pinned coordinate should stay so.
    face = step.face and Face(model.root, terms.l2, np.flatnonzero(terms.lower < terms.upper))
    return Proposal(point, max(fall, 0.0), face)


def _going_price(model: Quadratic, terms: ElasticNet, tie: Tie) -> float:
    """The price if the model's own point were optimal: its outward slope there."""
    x = np.where(tie.weights > 0, model.point, 0.0)
    return -float(model.gradient @ x + terms.l1 @ np.abs(x) + (terms.l2 * x) @ x)


def _step_at(price: float, model: Quadratic, terms: ElasticNet, tie: Tie) -> Proposal:
    if tie.kind == "sum":
        return box_step(model, terms, price * tie.weights)
    if tie.kind == "l1":
        return box_step(model, replace(terms, l1=terms.l1 + price * tie.weights))
    return box_step(model, replace(terms, l2=terms.l2 + price * tie.weights**2))


def _excess(x: Vector, tie: Tie) -> float:
    """By how much a point breaks the constraint."""
    y = tie.weights * x
    return (
        float(y.sum() if tie.kind == "sum" else np.linalg.norm(y, 1 if tie.kind == "l1" else 2)) - 1
    )
