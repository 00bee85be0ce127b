"""The six losses, from the table in docs/models.md.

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
    "multinomial": Multinomial,
}
