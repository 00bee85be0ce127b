"""A problem while it is being drawn."""

import numpy as np


class Draft:
    def __init__(self, random):
        self.random = random
        self.traits, self.options = [], {}
        self.extreme = None
        """The one trait that is drawn beyond what float64 or the method can do, if any."""
        self.tame = False
        """Whether the data must suit a fixed step in the user's own variables."""
        self.x = self.y = self.weights = self.offsets = self.warm_start = None
        self.hidden = 0.0
        """Signal that only nearly cancelling coefficients can fit."""
        self.twins = None
        """Two columns that are equal, or nearly so."""
        self.eventless = None
        """The rows of a category that has no events."""
        self.coefficients = self.intercept = None
        """Those that the labels are drawn from."""
        self.label_scale = self.noise = 1.0

    @property
    def loss(self):
        return self.options["loss"]

    @property
    def is_regression(self):
        return self.loss in ("squared", "huber")

    @property
    def has_log_link(self):
        return self.loss in ("poisson", "gamma", "tweedie", "negative-binomial")

    def note(self, name, detail=None):
        shown = f"{detail:.0e}" if isinstance(detail, float) else detail
        self.traits.append(name if detail is None else f"{name}={shown}")

    def chance(self, probability):
        return self.random.random() < probability

    def hostile(self, probability):
        return self.chance(probability) and not self.tame

    def pick(self, odds):
        shares = np.array(list(odds.values()), float)
        return list(odds)[self.random.choice(len(odds), p=shares / shares.sum())]

    def between(self, low, high):
        """A whole number, with both ends included."""
        return int(self.random.integers(low, high + 1))

    def magnitude(self, low, high, size=None):
        """Evenly spread in the logarithm."""
        return np.exp(self.random.uniform(np.log(low), np.log(high), size))

    def sign(self):
        return self.random.choice([-1.0, 1.0])

    def column(self):
        return self.between(0, self.x.shape[1] - 1)

    def append(self, *columns):
        self.x = np.column_stack([self.x, *columns])

    def seen(self):
        """The columns as the loss sees them."""
        if not self.options.get("normalize_rows"):
            return self.x
        lengths = np.linalg.norm(self.x, axis=1, keepdims=True)
        return self.x / np.where(lengths > 0, lengths, 1)

    def spreads(self):
        """What a unit of each coefficient does to the scores that the intercept cannot undo."""
        x = self.seen()
        size = np.sqrt((x**2).mean(axis=0))
        varies = self.options["intercept"] & (np.ptp(x, axis=0) > 0)
        return np.where(varies, x.std(axis=0), np.where(size > 0, size, 1))
