"""The minimum of a quadratic model of the loss, under the exact l1 term and constraints."""

import numpy as np
from scipy import optimize

from tests.search.judge import active_set
from tests.search.judge.algebra import OWN_ULP, Real, compress, norm

LOG_MULTIPLIER_LIMIT = 700
"""The l2 ball's multiplier is sought as far as float64 reaches."""
LOG_MULTIPLIER_TOLERANCE = 1e-14
"""The objective is missed at first order in what is left of the radius."""
ON_THE_SPHERE = 1e-10
"""An answer that is further out than this, relatively, is no root."""


class ModelSolver:
    """Minimises ½‖matrix·d + residual‖² + cost·d + the l1 and l2 terms at point + d."""

    def __init__(self, objective):
        self._objective, size = objective, len(objective.l1)
        self._inside = np.arange(size) >= objective.constrained.start
        # A coefficient with a kink at zero is the difference of two parts that have none.
        self._kinked = (objective.l1 > 0) | (self._inside & bool(objective.l1_ball))
        identity = np.eye(size, dtype=Real)
        unused_radius = np.zeros((int(bool(objective.l1_ball)), size))
        self._parts = np.vstack([identity, -identity[self._kinked], unused_radius])
        self._lower = self._split(objective.lower, -objective.upper, 0)
        self._upper = self._split(objective.upper, -objective.lower, np.inf)
        coupled = bool(objective.simplex or objective.l1_ball)
        self._tied = (abs(self._parts) @ ~self._inside == 0) & coupled
        self._log_multiplier = 0.0

    def solve(self, point, matrix, residual, cost):
        objective = self._objective
        matrix, residual = compress(*_with_ridge(matrix, residual, objective.l2, point))
        answer = self._on_polytope(point, matrix, residual, cost)
        if objective.l2_ball and norm(answer[self._inside]) > objective.l2_ball:
            answer = self._on_sphere(point, matrix, residual, cost)
        return made_feasible(objective, answer)

    def _split(self, positive, negative, unused):
        first = np.where(self._kinked, np.maximum(positive, 0), positive)
        last = [unused] * bool(self._objective.l1_ball)
        return np.concatenate([first, np.maximum(negative, 0)[self._kinked], last])

    def _on_polytope(self, point, matrix, residual, cost):
        objective, parts = self._objective, self._parts
        unused = max((objective.l1_ball or 0) - abs(point[self._inside]).sum(), 0)
        start = self._split(point, -point, unused)
        cost = parts.dot(cost) + abs(parts).dot(objective.l1)
        bounds = self._lower, self._upper
        return active_set.solve(
            matrix.dot(parts.T), residual, cost, *bounds, start, self._tied
        ).dot(parts)

    def _on_sphere(self, point, matrix, residual, cost):
        """The multiplier acts as more l2, and the answer's length falls as it grows."""
        answers = {}

        def excess(log_multiplier):
            if log_multiplier not in answers:
                ridge = np.exp(Real(log_multiplier)) * self._inside
                model = _with_ridge(matrix, residual, ridge, point)
                answers[log_multiplier] = self._on_polytope(point, *model, cost)
            length, radius = norm(answers[log_multiplier][self._inside]), self._objective.l2_ball
            return float((length - radius) / (length + radius))

        near = self._log_multiplier
        stride = np.copysign(min(1.0, max(100 * abs(excess(near)), 1e-12)), excess(near))
        while excess(near) * excess(near + stride) > 0:
            near, stride = near + stride, 4 * stride
            if abs(near) > LOG_MULTIPLIER_LIMIT:
                return answers[near]
        root = optimize.brentq(
            excess, near, near + stride, xtol=LOG_MULTIPLIER_TOLERANCE, disp=False
        )
        self._log_multiplier = root
        if excess(root) > ON_THE_SPHERE:
            # With dependent columns the length jumps where the multiplier sinks into rounding.
            root = min(tried for tried in answers if excess(tried) <= 0)
        return answers[root]


def _with_ridge(matrix, residual, ridge, point):
    root, used = np.sqrt(ridge), ridge > 0
    return np.vstack([matrix, np.diag(root)[used]]), np.r_[residual, (root * point)[used]]


def made_feasible(objective, point):
    """Undo a small breach of the constraints. The caller checks the outcome."""
    point = np.clip(point, objective.lower, objective.upper)
    x = point[objective.constrained]
    if objective.simplex:
        room = np.minimum(x, objective.upper[objective.constrained] - x)
        x[np.argmax(room)] += 1 - x.sum()
    for radius, length in (objective.l1_ball, abs(x).sum()), (objective.l2_ball, norm(x)):
        if radius and length > radius:
            x *= radius / length * (1 - 4 * OWN_ULP)
    return np.clip(point, objective.lower, objective.upper)
