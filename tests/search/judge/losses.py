"""The losses, from the table in docs/models.md.

Each is a function of a row's score less its `target`, with a row for each example and a column for
each output. That difference is formed accurately, so a near-perfect fit keeps its digits.
"""

import numpy as np

from tests.search.judge.algebra import Real


class Loss:
    outputs = 1
    natural_score = 1
    """Beside the score's own terms, a size whose rounding the loss feels."""

    def __init__(self, y, options):
        self.y = y.astype(Real)[:, None]
        self.target = np.zeros_like(self.y)

    def plausible(self):
        """Scores, less the target, that fit the labels roughly."""
        return np.zeros_like(self.target)

    def model(self, z, damping):
        """For each row, F and r such that ½‖F·dz + r‖² is the loss's quadratic model.

        Where a loss is nearly straight, `damping` lends it curvature in proportion to its slope.
        """
        slope = self.slope(z)
        root = np.sqrt(np.maximum(self.curvature(z), damping * abs(slope) / self._reach(z)))
        return root[:, :, None], slope / np.where(root > 0, root, 1)

    def second_order(self, z, error):
        """What this error in each score adds to each row's loss, its slope apart."""
        return (self.curvature(z) * error**2).sum(axis=1) / 2

    def cancelling(self, z):
        """The size of the terms that cancel when the loss is worked out as it is written."""
        return np.zeros(len(z))

    def improving(self):
        """Rows that stand for margins which the loss always gains from; None if it has none."""
        return

    def _reach(self, z):
        return 1 + abs(z)


class Squared(Loss):
    natural_score = 0

    def __init__(self, y, options):
        super().__init__(y, options)
        self.target = self.y

    def value(self, z):
        return z[:, 0] ** 2 / 2

    def slope(self, z):
        return z

    def curvature(self, z):
        return np.ones_like(z)


class Huber(Squared):
    def __init__(self, y, options):
        super().__init__(y, options)
        self.delta = Real(options.get("huber_delta", 1.0))

    def value(self, z):
        inner = np.minimum(abs(z[:, 0]), self.delta)
        return inner * (abs(z[:, 0]) - inner / 2)

    def slope(self, z):
        return np.clip(z, -self.delta, self.delta)

    def curvature(self, z):
        return (abs(z) <= self.delta).astype(Real)

    def second_order(self, z, error):
        return self.value(error) * (abs(z) <= self.delta + error)[:, 0]

    def _reach(self, z):
        return np.maximum(abs(z), self.delta)


class Logistic(Loss):
    def __init__(self, y, options):
        super().__init__(y, options)
        self.sign = np.where(self.y == self.y.max(), Real(1), Real(-1))

    def plausible(self):
        return self.sign

    def value(self, z):
        return np.logaddexp(0, -self.sign * z)[:, 0]

    def slope(self, z):
        return -self.sign / (1 + np.exp(self.sign * z))

    def curvature(self, z):
        small = np.exp(-abs(z))
        return small / (1 + small) ** 2

    def improving(self):
        return self.sign[:, :, None], np.zeros(len(self.y), bool)


class SquaredHinge(Loss):
    def __init__(self, y, options):
        super().__init__(y, options)
        self.target = np.where(self.y == self.y.max(), Real(1), Real(-1))

    def value(self, z):
        return np.minimum(self.target * z, 0)[:, 0] ** 2

    def slope(self, z):
        return self.curvature(z) * z

    def curvature(self, z):
        return Real(2) * (self.target * z <= 0)

    def second_order(self, z, error):
        # A loss of zero is reached on a whole region, at whose edge other rows touch the margin.
        touching = self.target * z <= error
        return np.where(touching, error, np.minimum(error, np.median(error)))[:, 0] ** 2


class Poisson(Loss):
    def __init__(self, y, options):
        super().__init__(y, options)
        self.target = np.log(np.where(self.y > 0, self.y, 1))

    def plausible(self):
        return -(self.y == 0).astype(Real)

    def value(self, z):
        return np.where(self.y > 0, self.y * (np.expm1(z) - z), np.exp(z))[:, 0]

    def slope(self, z):
        return np.where(self.y > 0, self.y * np.expm1(z), np.exp(z))

    def curvature(self, z):
        return np.exp(z + self.target)

    def cancelling(self, z):
        return (self.y * (1 + abs(z + self.target) + abs(self.target)))[:, 0]

    def improving(self):
        return -np.ones_like(self.y)[:, :, None], self.y[:, 0] > 0


class Gamma(Loss):
    def __init__(self, y, options):
        super().__init__(y, options)
        self.target = np.log(self.y)

    def value(self, z):
        return _above_tangent(-z)[:, 0]

    def slope(self, z):
        return -np.expm1(-z)

    def curvature(self, z):
        return np.exp(-z)


class Tweedie(Poisson):
    def __init__(self, y, options):
        super().__init__(y, options)
        power = Real(options.get("tweedie_power", 1.5))
        self.up, self.down = 2 - power, power - 1
        self.size = self.y**self.up

    def value(self, z):
        both = _above_tangent(self.up * z) / self.up + _above_tangent(-self.down * z) / self.down
        return np.where(self.y > 0, self.size * both, np.exp(self.up * z) / self.up)[:, 0]

    def slope(self, z):
        both = np.expm1(self.up * z) - np.expm1(-self.down * z)
        return np.where(self.y > 0, self.size * both, np.exp(self.up * z))

    def curvature(self, z):
        rising = self.up * np.exp(self.up * z)
        both = rising + self.down * np.exp(-self.down * z)
        return np.where(self.y > 0, self.size * both, rising)

    def cancelling(self, z):
        return np.zeros(len(z))


class NegativeBinomial(Poisson):
    """For y > 0 it is (y + θ)·log(p·exp(q·z) + q·exp(−p·z)), with p = y/(y + θ) and q = 1 − p."""

    def __init__(self, y, options):
        super().__init__(y, options)
        self.theta = Real(options.get("theta", 1.0))
        self.total = self.y + self.theta
        self.p, self.q = self.y / self.total, self.theta / self.total

    def value(self, z):
        p, q = self.p, self.q
        near = np.log1p(p * _above_tangent(q * z) + q * _above_tangent(-p * z))
        far = np.logaddexp(np.log(np.where(p > 0, p, 1)) + q * z, np.log(q) - p * z)
        at_zero = np.logaddexp(0, self._log_odds(z))
        return (self.total * np.where(p > 0, np.where(near < 1, near, far), at_zero))[:, 0]

    def slope(self, z):
        odds = self._log_odds(z)
        above = self.theta / (1 + np.exp(-odds)) * np.where(self.y > 0, -np.expm1(-z), 1)
        return np.where((z > 0) | (self.y == 0), above, self.y / (1 + np.exp(odds)) * np.expm1(z))

    def curvature(self, z):
        small = np.exp(-abs(self._log_odds(z)))
        return self.total * small / (1 + small) ** 2

    def cancelling(self, z):
        return np.zeros(len(z))

    def _log_odds(self, z):
        return z + self.target - np.log(self.theta)


def _above_tangent(x):
    """exp(x) − 1 − x, with all its digits near zero."""
    series = x * x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5 * (1 + x / 6))))
    return np.where(abs(x) < 1e-3, series, np.expm1(x) - x)


class Multinomial(Loss):
    def __init__(self, y, options):
        self.outputs = int(y.max()) + 1
        self.own = y[:, None] == np.arange(self.outputs)
        self.target = np.zeros(self.own.shape, Real)

    def plausible(self):
        return self.own - Real(1) / self.outputs

    def value(self, z):
        return np.logaddexp.reduce(z - z[self.own][:, None], axis=1)

    def slope(self, z):
        chance, rest = self._chances(z)
        return np.where(self.own, -rest, chance)

    def curvature(self, z):
        chance, rest = self._chances(z)
        return chance * rest

    def model(self, z, damping):
        (chance, rest), slope = self._chances(z), self.slope(z)
        behind = z.max(axis=1, keepdims=True) - z
        root = np.sqrt(np.maximum(chance, damping * abs(slope) / (1 + behind)))
        centred = np.where(np.eye(self.outputs, dtype=bool), rest[:, None], -chance[:, None])
        return root[:, :, None] * centred, slope / np.where(root > 0, root, 1)

    def cancelling(self, z):
        return 1 + abs(z).max(axis=1)

    def improving(self):
        return self.own[:, None, :] - np.eye(self.outputs), np.zeros(len(self.own), bool)

    def _chances(self, z):
        """Each class's probability, and the others' as a sum, since 1 - p would lose it."""
        odds = np.exp(z - z.max(axis=1, keepdims=True))
        chance = odds / odds.sum(axis=1, keepdims=True)
        return chance, chance.dot(1 - np.eye(self.outputs, dtype=Real))


LOSSES = {
    "squared": Squared,
    "huber": Huber,
    "logistic": Logistic,
    "squared-hinge": SquaredHinge,
    "poisson": Poisson,
    "gamma": Gamma,
    "tweedie": Tweedie,
    "negative-binomial": NegativeBinomial,
    "multinomial": Multinomial,
}
