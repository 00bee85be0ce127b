"""What a loss tells the master, the workers and a fitted model."""

import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, replace
from typing import ClassVar, Literal, Self, TypeAlias

import numpy as np

from piag_core.arrays import Mask, Matrix, Vector

TargetKind: TypeAlias = Literal["binary", "classes", "real", "count"]
"""What labels are read as: two classes, any number of classes, numbers, or numbers from 0 up."""

TINY = 1e-12
"""Stands in for a mean or a share of zero, so that the start is finite and has a curvature."""


@dataclass(frozen=True)
class Loss(ABC):
    """A non-negative convex function of a row's scores.

    A subclass may have one field, a float made by `option`, which is its parameter.
    A `target_mean` is the mean label, the share of the class +1, or the share of each class.
    """

    name: ClassVar[str]
    target: ClassVar[TargetKind]
    label_rule: ClassVar[str] = "any labels"
    """What `takes` asks for, to follow "needs" in a message."""
    has_kink: ClassVar[bool] = False
    """Whether it reaches zero and stays there, so that its curvature ends at once."""
    separated_below: ClassVar[float | None] = None
    """Set if the loss only tends to zero: a row whose loss is below this is classified right."""
    probabilistic: ClassVar[bool] = False
    """Whether the scores are log odds."""
    cancels_offsets: ClassVar[bool] = False
    softmax: ClassVar[bool] = False
    """Whether it is exactly log Σ_c exp(z_c) − z_y. Certificates rely on that."""
    deviance: ClassVar[str | None] = None
    """One of `metrics`, if a regression's score is not R² but the explained share of that."""
    is_family: ClassVar[bool] = False
    """Whether it is half the deviance of a generalised linear model, and so has standard errors."""
    has_dispersion: ClassVar[bool] = False
    """Whether a family's variance has a factor that is estimated from the rows."""
    ratio: ClassVar[str | None] = None
    """What exp(coefficient) is called, if it means anything."""

    @staticmethod
    @abstractmethod
    def kernel(
        scores: Matrix, targets: Vector, parameter: float, values: Vector, curvatures: Matrix, /
    ) -> None:
        """The loss over a block of rows. Workers compile it with Numba.

        It replaces `scores[output, row]` by the derivative there, and fills in `values[row]` and
        `curvatures[output, row]`. The block has `len(targets)` rows; the arrays may be longer.
        """

    @property
    @abstractmethod
    def max_curvature(self) -> float | None:
        """A bound on the second derivative in the scores, if there is one."""

    @property
    def is_quadratic(self) -> bool:
        """Whether the curvature is exactly the same at every score. Certificates rely on that."""
        return False

    @abstractmethod
    def start(self, target_mean: Vector) -> Vector:
        """The best constant score, or one near it."""

    @abstractmethod
    def curvature(self, target_mean: Vector) -> Vector:
        """The second derivative at that score."""

    def mean_curvature(self, target_mean: Vector, mean_loss: float) -> float:
        """A bound on the rows' mean second derivative, wherever their mean loss is this."""
        if self.max_curvature is None:
            raise NotImplementedError(f"{self.name} has no max_curvature, so it must define this")
        return min(self.max_curvature, mean_loss) if self.exponential else self.max_curvature

    def takes(self, labels: Vector) -> Mask:
        """Which of a regression's labels the loss is defined for."""
        return np.ones(len(labels), np.bool_)

    def why_no_intercept(self, target_mean: Vector) -> str | None:
        """What it is about the labels, if anything, that leaves the intercept without optimum."""
        return None

    def mean_offset(self, offsets: Vector, weights: Vector, total: float) -> float:
        """The one offset that moves the start as these do. `total` is the sum of the weights."""
        return float(weights @ offsets / total)

    def predict(self, scores: Vector) -> Vector:
        """A regression's expected labels: the inverse of its link."""
        return scores

    def metrics(self, scores: Vector, labels: Vector) -> dict[str, Vector]:
        """A regression's own figures for each row, whose means `piag predict` reports."""
        return {}

    def saturated(self, labels: Vector, weights: Vector, dispersion: float) -> float:
        """A family's log-likelihood of these rows, were each fitted perfectly; NaN if unknown."""
        return math.nan

    def log_likelihood(self, saturated: float, deviance: float, rows: int, weight: float) -> float:
        """As R's `logLik`. `saturated` is that of all rows, at a dispersion of deviance/weight."""
        return saturated - (weight if self.has_dispersion else deviance) / 2

    @property
    def exponential(self) -> bool:
        """Whether it has a tail that dies away like exp(−t)."""
        return self.separated_below is not None or self.max_curvature is None

    @property
    def parameters(self) -> dict[str, float]:
        return asdict(self)

    def configured(self, options: object) -> Self:
        """This loss, with its parameter as `options` has it; `InputError` if out of range."""
        values = {name: getattr(options, name, own) for name, own in self.parameters.items()}
        return replace(self, **values)


def floored_log(mean: Vector) -> Vector:
    return np.log(np.maximum(mean, TINY))


def floored_variance(share: Vector) -> Vector:
    """Of whether a row is in a class that has this share of the rows."""
    return np.maximum(share * (1 - share), TINY)
