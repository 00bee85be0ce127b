"""The losses. Each is A(z) − t·z + c(t), for a row's scores z and its target t.

The gradient is then μ − t, with the mean μ = A'(z), and a row adds c(t) − A*(μ) to the dual. The
means for which that is finite form a convex set, the domain, which holds every target.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import entr, expit, logsumexp, softmax


class Loss(ABC):
    domain = (-np.inf, np.inf)

    def __init__(self, labels) -> None:
        self.targets = labels

    @abstractmethod
    def values(self, scores): ...

    @abstractmethod
    def means(self, scores): ...

    @abstractmethod
    def duals(self, means): ...

    def balanced(self, means):
        """Nearby means in the domain whose average is the targets', as an intercept requires."""
        have, want = means.mean(axis=0), self.targets.mean(axis=0)
        return want + self._share_to_keep(have, want) * (means - have)

    def _share_to_keep(self, have, want) -> float:
        """So much of each mean's distance from the average keeps it from falling below 0."""
        return np.min(want / np.maximum(have, want))


class Squared(Loss):
    def values(self, scores):
        return (scores - self.targets) ** 2 / 2

    def means(self, scores):
        return scores

    def duals(self, means):
        return (self.targets - means) * (self.targets + means) / 2

    def _share_to_keep(self, have, want) -> float:
        return 1.0


class Logistic(Loss):
    """The labels are ±1."""

    domain = (0, 1)

    def __init__(self, labels) -> None:
        super().__init__((labels + 1) / 2)
        self._signs = labels

    def values(self, scores):
        return np.logaddexp(0, -self._signs * scores)

    def means(self, scores):
        return expit(scores)

    def duals(self, means):
        return entr(means) + entr(1 - means)

    def _share_to_keep(self, have, want) -> float:
        return super()._share_to_keep(np.array([have, 1 - have]), np.array([want, 1 - want]))


class Multinomial(Loss):
    """The classes are in sorted order."""

    domain = (0, 1)

    def __init__(self, labels) -> None:
        super().__init__((labels[:, None] == np.unique(labels)).astype(float))

    def values(self, scores):
        return logsumexp(scores, axis=1) - (self.targets * scores).sum(axis=1)

    def means(self, scores):
        return softmax(scores, axis=1)

    def duals(self, means):
        return entr(means).sum(axis=1)


class Poisson(Loss):
    """Half the unit deviance."""

    domain = (0, np.inf)

    def values(self, scores):
        return np.exp(scores) - self.targets * scores - entr(self.targets) - self.targets

    def means(self, scores):
        return np.exp(scores)

    def duals(self, means):
        return entr(means) + means - entr(self.targets) - self.targets


LOSSES = {"squared": Squared, "logistic": Logistic, "multinomial": Multinomial, "poisson": Poisson}
