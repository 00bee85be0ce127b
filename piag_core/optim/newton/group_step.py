"""The minimum of a quadratic model plus a group lasso.

A group's norm is smooth away from zero, so there it joins the model. A proximal gradient step
wakes the groups that rest at zero, and a group that a step would carry through zero stops there.
"""

from dataclasses import replace

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.optim.newton.box_step import Proposal, Quadratic, box_step
from piag_core.optim.newton.root import Root
from piag_core.optim.penalties.base import Penalty
from piag_core.optim.penalties.elastic_net import ElasticNet
from piag_core.optim.penalties.outline import Tie
from piag_core.optim.roundoff import SUM_ERROR

_ROUNDS = 40
_HALVINGS = 30
_SETTLED = 1e-8
"""A round that promises less than this share of the fall so far is the last."""
_POLISHED = 1e-3
"""So is one that promises this share of the rounding of the objective."""


def group_step(model: Quadratic, penalty: Penalty, terms: ElasticNet, tie: Tie) -> Proposal:
    assert tie.group is not None
    groups = [np.flatnonzero(tie.group == number) for number in range(tie.group.max() + 1)]
    origin, at_origin = model.point, penalty.value(model.point)
    noise = SUM_ERROR * (model.loss + at_origin)
    # By Cauchy and Schwarz, a step this short cannot overshoot.
    safe = 1 / (len(origin) * model.root.sizes**2 + 1e-100)

    def height(x: Vector) -> float:
        return model.rise(x - origin) + penalty.value(x) - at_origin

    x, promised, face = origin, 0.0, None
    for _ in range(_ROUNDS):
        x = penalty.prox(x - safe * model.slope_at(x - origin), safe)
        step, level = _smooth_step(model, x, terms, tie.weights, groups), height(x)
        promised = max(-level, 0.0) + step.fall
        trials = _trials(x, step.point, tie.weights, groups)
        x = next((trial for trial in trials if height(trial) <= level + noise), x)
        if step.fall <= _SETTLED * promised + _POLISHED * noise:
            face = step.face
            break
    return Proposal(x, promised, face)


def _smooth_step(
    model: Quadratic, x: Vector, terms: ElasticNet, weights: Vector, groups: list[Indices]
) -> Proposal:
    """A Newton step from x, in which the groups at zero stay there."""
    lower, upper, tilt = terms.lower.copy(), terms.upper.copy(), np.zeros_like(x)
    rows: list[Matrix] = [model.root.matrix]
    for members in groups:
        y = weights[members] * x[members]
        if (norm := float(np.linalg.norm(y))) == 0:
            lower[members] = upper[members] = 0.0
            continue
        outward = y / norm
        tilt[members] = weights[members] * outward
        across = np.eye(len(members)) - np.outer(outward, outward)
        rows.append(np.zeros((len(members), len(x))))
        rows[-1][:, members] = across * weights[members] / np.sqrt(norm)
    matrix = np.vstack(rows)
    sizes = np.hypot(model.root.sizes, np.linalg.norm(matrix[len(rows[0]) :], axis=0))
    local = replace(
        model, point=x, gradient=model.slope_at(x - model.point), root=Root(matrix, sizes)
    )
    return box_step(local, replace(terms, lower=lower, upper=upper), tilt)


def _trials(x: Vector, target: Vector, weights: Vector, groups: list[Indices]) -> list[Vector]:
    """Points on the way to the target, the most promising first."""
    move, length, first = target - x, 1.0, None
    for members in groups:
        y, change = weights[members] * x[members], weights[members] * move[members]
        if (inward := -float(y @ change)) * length > float(y @ y):
            length, first = float(y @ y) / inward, members
    trials = [target if first is None else x + length * move]
    if first is not None:
        trials.insert(0, trials[0].copy())
        trials[0][first] = 0.0
    return trials + [x + length * 0.5**halving * move for halving in range(1, _HALVINGS)]
