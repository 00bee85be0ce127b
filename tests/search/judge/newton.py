"""The best point that the judge can find: a damped proximal Newton method in square-root form.

No Hessian is formed. Each step is a least-squares problem on orthogonalised columns, so it feels
the columns' condition number and not its square.
"""

import numpy as np

from tests.search.judge.algebra import OWN_ULP, Real, norm
from tests.search.judge.model import ModelSolver, made_feasible

MAX_ITERATIONS = 150
RESOLUTION = 1e-15
"""A relative gain this small is a thousandth of the finest that a verdict turns on."""
UNDERFLOW = Real(1e-300)
"""To float64, an objective below this is zero."""
PATIENCE = 5
"""Steps without gain while scores still move: a vanishing row may be hiding a real slope."""
SCORES_AT_REST = 0.05
"""Newton's method moves a score in an exponential tail by about 1."""
LEAST_DAMPING, DAMPING_FACTOR = 1e-14, 30
LONGEST_STEP, SHORTEST_STEP = 64, 1e-30
SECTIONS = 24
"""Of the golden section, which then has a short step to five digits."""
GOLDEN = (np.sqrt(Real(5)) - 1) / 2
FIRST_SMOOTHING, SMOOTHING_FACTOR = 1e-2, 10
"""A group's kink is rounded off by this share of the objective, and by less at each step."""


def cold_start(objective):
    """The better of the point nearest zero and a least-squares fit, which does not overflow."""
    nearest = np.zeros_like(objective.l1)
    if objective.simplex:
        nearest[objective.constrained] = 1 / Real(len(nearest[objective.constrained]))
    nearest = made_feasible(objective, nearest)
    if not objective.offsets.any() and not nearest.any():
        return nearest
    loss = objective.loss
    factors = np.broadcast_to(np.eye(loss.outputs), (*loss.target.shape, loss.outputs))
    rows = _rows(objective, factors, objective.scores(nearest) - loss.plausible())
    fitted = ModelSolver(objective).solve(nearest, *rows, np.zeros_like(nearest))
    return min(nearest, fitted, key=objective.value)


def descend(objective, point):
    """From a feasible point to one near the optimum, or far along if there is no optimum."""
    solver, groups = ModelSolver(objective), _GroupModel(objective)
    damping, idle = Real(1), 0
    for _ in range(MAX_ITERATIONS):
        z = objective.scores(point)
        value = objective.weights.dot(objective.loss.value(z)) + objective.penalty(point)
        if not UNDERFLOW < value < np.inf:
            break
        matrix, residual = _rows(objective, *objective.loss.model(z, damping))
        target = solver.solve(point, *groups.added_to(matrix, residual, point, value))
        groups.learn(point, target)
        line = _Line(objective, point, z, target, groups.smoothing)
        length = line.search()
        gain, point = line.value(0) - line.value(length), line.point(length)
        resolution = RESOLUTION * value + _own_rounding(objective, point, z)
        if gain > resolution or not groups.is_sharp:
            idle = 0
            factor = 1 / DAMPING_FACTOR if length >= 1 / 2 else np.sqrt(DAMPING_FACTOR)
            damping = np.clip(damping * factor, LEAST_DAMPING, 1)
            continue
        idle += 1
        at_rest = objective.loss.improving() is None or abs(line.move).max() < SCORES_AT_REST
        is_damped = damping > LEAST_DAMPING and not objective.loss.curvature(z).all()
        if idle >= PATIENCE or (at_rest and not is_damped and not objective.groups):
            break
        damping = max(damping / DAMPING_FACTOR**3, LEAST_DAMPING)
    return point


def _own_rounding(objective, point, z):
    """The loss that comes of holding the point itself in finite precision."""
    errors = OWN_ULP * (abs(objective.design).dot(abs(objective.table(point))))
    return objective.weights.dot(objective.loss.second_order(z, errors))


def _rows(objective, factors, residuals):
    root = np.sqrt(objective.weights)[:, None]
    matrix = (root * objective.design)[:, None, :, None] * factors[:, :, None, :]
    return matrix.reshape(residuals.size, -1), (root * residuals).ravel()


class _GroupModel:
    """Quadratic models of the groups' norms, after Chan, Golub and Mulet's primal-dual method.

    A norm is straight along its radius, so plain Newton steps shoot through zero. Curvature in
    proportion to how far the dual estimate falls short of 1 lands them on it.
    """

    def __init__(self, objective):
        self._groups = objective.groups
        self._duals = [np.zeros_like(factors) for _, factors in self._groups]
        self._share, self.smoothing = FIRST_SMOOTHING, 0

    @property
    def is_sharp(self):
        return not self._groups or self._share <= RESOLUTION

    def added_to(self, matrix, residual, point, value):
        self._share = max(self._share / SMOOTHING_FACTOR, RESOLUTION)
        self.smoothing = self._share * value
        blocks, cost = [matrix], np.zeros_like(point)
        for (members, factors), (length, slope, root) in zip(
            self._groups, self._shapes(point), strict=True
        ):
            blocks.append(np.zeros((len(members), len(point)), Real))
            blocks[-1][:, members] = root * factors / np.sqrt(length)
            cost[members] = factors * slope
        matrix = np.vstack(blocks)
        return matrix, np.r_[residual, np.zeros(len(matrix) - len(residual))], cost

    def learn(self, point, target):
        for at, (length, slope, root) in enumerate(self._shapes(point)):
            members, factors = self._groups[at]
            dual = slope + root.dot(root.dot(factors * (target - point)[members])) / length
            self._duals[at] = dual / max(norm(dual), 1)

    def _shapes(self, point):
        for (members, factors), dual in zip(self._groups, self._duals, strict=True):
            scaled = factors * point[members]
            length = np.hypot(norm(scaled), self.smoothing)
            slope, radial = scaled / length, scaled / (norm(scaled) or 1)
            kept = np.sqrt(np.clip(1 - dual.dot(slope), OWN_ULP, 1))
            yield length, slope, np.eye(len(members)) - (1 - kept) * np.outer(radial, radial)


class _Line:
    """The objective on the line from a point through a target, at a length of 1."""

    def __init__(self, objective, start, z, target, smoothing):
        self._objective, self._smoothing = objective, smoothing
        self._start, self._z, self._target, self._step = start, z, target, target - start
        self.move = objective.design.dot(objective.table(self._step))
        self._values = {}

    def point(self, length):
        return self._target if length == 1 else self._start + length * self._step

    def value(self, length):
        if length not in self._values:
            objective, point = self._objective, self.point(length)
            total = objective.weights.dot(objective.loss.value(self._z + length * self.move))
            total += objective.penalty(point, self._smoothing)
            allowed = length <= 1 or objective.is_feasible(point, sum_slack=4 * OWN_ULP)
            self._values[length] = total if allowed and not np.isnan(total) else np.inf
        return self._values[length]

    def search(self):
        length, tie = Real(1), 1 + 16 * OWN_ULP
        if self.value(1) <= self.value(0) * tie:
            while length < LONGEST_STEP and self.value(2 * length) <= self.value(length) * tie:
                length *= 2
            if length > 1 or self.value(1) <= self.value(1 / 2) * tie:
                return length
        while self.value(length / 8) > self.value(0) * tie:
            length /= 8
            if length < SHORTEST_STEP:
                return 0
        return self._golden_section(0, length)

    def _golden_section(self, low, high):
        left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
        for _ in range(SECTIONS):
            if self.value(left) <= self.value(right):
                high, right, left = right, left, right - GOLDEN * (right - low)
            else:
                low, left, right = left, right, left + GOLDEN * (high - left)
        return min(self._values, key=self._values.get)
