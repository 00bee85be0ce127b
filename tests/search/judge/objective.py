"""A problem's objective and constraints, as docs/models.md and docs/penalties.md state them."""

import numpy as np

from tests.search.judge.algebra import ULP, Real, accurate_product, norm, orthogonalise
from tests.search.judge.losses import LOSSES

ROUNDING_ULPS = 32
"""How far float64 may miss a score, in units of the last place of its terms' total size."""


class Objective:
    """A point is a flat vector: the intercepts, if any, then each feature's outputs in turn."""

    def __init__(self, problem):
        options, rows = problem.options, len(problem.y)
        weights = np.ones(rows) if problem.weights is None else problem.weights
        offsets = np.zeros(rows) if problem.offsets is None else problem.offsets
        counted = weights > 0
        self.weights = weights[counted].astype(Real) / weights.astype(Real).sum()
        self.loss = LOSSES[options["loss"]](problem.y[counted], options)
        self.offsets = offsets[counted, None] + np.zeros_like(self.loss.target)
        self.features = problem.x[counted].astype(Real)
        if options.get("normalize_rows"):
            lengths = norm(self.features, 1)[:, None]
            self.features /= np.where(lengths > 0, lengths, 1)
        self.intercept = options.get("intercept", True)
        self.design = np.hstack([np.ones((counted.sum(), int(self.intercept))), self.features])
        self._read_penalties(options)
        self._read_constraints(options)

    def _read_penalties(self, options):
        width = self.features.shape[1]
        spread = self._each(self._deviations() if options.get("standardize") else 1, 0)
        weights = self._each(options.get("penalty_weights", 1), 0)
        self.l1 = options.get("l1", 0) * weights * spread
        self.l2 = options.get("l2", 0) * weights * spread**2
        self.groups = []
        """For each group, its penalised entries and the factor on each inside the norm."""
        if strength := options.get("group_lasso"):
            numbers = self._each(options.get("groups", np.arange(width)), np.nan)
            for number in np.unique(numbers[self.constrained]):
                factors = strength * np.sqrt(Real((numbers == number).sum())) * weights * spread
                members = np.flatnonzero((numbers == number) & (factors > 0))
                if len(members) > 1:
                    self.groups.append((members, factors[members]))
                else:
                    self.l1[members] += factors[members]

    def _read_constraints(self, options):
        self.simplex = options.get("simplex", False)
        self.l1_ball, self.l2_ball = options.get("l1_ball"), options.get("l2_ball")
        floor = 0 if self.simplex or options.get("non_negative") else -np.inf
        self.lower = self._each(np.maximum(options.get("lower", -np.inf), floor), -np.inf)
        self.upper = self._each(options.get("upper", np.inf), np.inf)

    def _deviations(self):
        shifted = self.features - self.features[0]
        variance = self.weights @ (shifted - self.weights @ shifted) ** 2
        # The manual counts a column that is constant to 14 digits as constant.
        varies = np.sqrt(variance) > 1e-14 * np.abs(self.weights @ self.features)
        return np.where(varies, np.sqrt(variance), 1)

    def _each(self, per_feature, for_intercept):
        values = np.broadcast_to(np.asarray(per_feature, Real), self.features.shape[1])
        return np.repeat(np.r_[[for_intercept] * self.intercept, values], self.loss.outputs)

    @property
    def constrained(self):
        """The entries that are no intercepts."""
        return slice(self.intercept * self.loss.outputs, None)

    def point(self, coefficients, intercept):
        return np.r_[intercept if self.intercept else [], coefficients.ravel()].astype(Real)

    def table(self, point):
        return point.reshape(-1, self.loss.outputs)

    def scores(self, point):
        """Less the loss's target."""
        return accurate_product(self.design, self.table(point), [self.offsets, -self.loss.target])

    def penalty(self, point, smoothing=0):
        total = self.l1.dot(abs(point)) + self.l2.dot(point * point) / 2
        for members, factors in self.groups:
            scaled = factors * point[members]
            total += np.sqrt(scaled.dot(scaled) + smoothing**2)
        return total

    def value(self, point):
        return self.weights.dot(self.loss.value(self.scores(point))) + self.penalty(point)

    def is_feasible(self, point, slack=0, sum_slack=0):
        """The slacks are relative: one for bounds, and one for the simplex and the balls."""
        x, room = point[self.constrained], slack * abs(point)
        return bool(
            np.all((point + room >= self.lower) & (point - room <= self.upper))
            and (not self.simplex or abs(x.sum() - 1) <= sum_slack)
            and (not self.l1_ball or abs(x).sum() <= self.l1_ball * (1 + Real(sum_slack)))
            and (not self.l2_ball or norm(x) <= self.l2_ball * (1 + Real(sum_slack)))
        )

    def score_errors(self, point):
        terms = abs(self.design) @ abs(self.table(point)) + abs(self.offsets)
        return ROUNDING_ULPS * ULP * (terms + abs(self.loss.target) + self.loss.natural_score)

    def allowance(self, point):
        """What rounding each score would add at second order. It is what lets exact fits pass."""
        return self.weights @ self.loss.second_order(self.scores(point), self.score_errors(point))

    def gain_from_rounded_columns(self, point):
        """At most what the point gains because dependent columns do not cancel to the last bit."""
        basis = orthogonalise(self.design)
        if basis.independent.all():
            return Real(0)
        slopes = self.weights[:, None] * self.loss.slope(self.scores(point))
        leftovers = accurate_product(self.design, basis.null.T)
        return abs(leftovers.T @ slopes * self.table(point)[~basis.independent]).sum()

    def evaluation_error(self, point):
        """How far an honest float64 account of the objective may be from the true one."""
        z, errors = self.scores(point), self.score_errors(point)
        # A solver that centres its columns gives every row the rounding of the mean row.
        errors = errors + self.weights @ errors
        rows = (abs(self.loss.slope(z)) * errors).sum(axis=1) + self.loss.second_order(z, errors)
        return self.weights @ (rows + ROUNDING_ULPS * ULP * self.loss.cancelling(z))
