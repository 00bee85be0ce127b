"""What a job produces: its answer, and on the way the state from which it can resume."""

from dataclasses import dataclass

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.data.schema import Schema
from piag_core.job.spec import JobSpec
from piag_core.optim.outcome import Outcome, Status


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A model's numbers on the user's scale. Only features with a non-zero entry are kept."""

    features: Indices
    values: Matrix
    """A row for each of `features`, and a column for each output."""
    intercept: Vector
    """One for each output; zeros if none was fitted."""

    @property
    def nonzeros(self) -> int:
        return int(np.count_nonzero(self.values))

    def dense(self, n_features: int) -> Matrix:
        """A row for each output and a column for each feature, as in scikit-learn."""
        matrix = np.zeros((len(self.intercept), n_features))
        matrix[:, self.features] = self.values.T
        return matrix


@dataclass(frozen=True, eq=False)
class PathPoint:
    """The fit to all rows at one l1 weight of a path."""

    l1: float
    coefficients: Coefficients
    outcome: Outcome
    """Its steps and passes are this fit's alone."""
    held_out_losses: tuple[float, ...] = ()
    """The mean loss on each fold's rows of the fit to the other folds."""


@dataclass(frozen=True, eq=False)
class Inference:
    """What `--std-errors` adds to a fit."""

    std_errors: Vector
    """For each feature, and then the intercept if there is one. NaN where there is none."""
    dependent: Indices
    """The features that were left out, since the others determine them. Their coefficient is 0."""
    references: Indices
    """Those left out as the first level of a category, with which the others are compared."""
    unbounded: Indices
    """The entries of `std_errors` whose coefficient has no finite optimum."""
    rows: int
    """That have a weight above zero."""
    deviance: float
    dispersion: float | None
    """Pearson's, if the loss has one. NaN if no degree of freedom is left for it."""
    log_likelihood: float | None

    @property
    def rank(self) -> int:
        """The number of coefficients that were estimated."""
        return len(self.std_errors) - len(self.dependent) - len(self.references)


@dataclass(frozen=True, eq=False)
class Fit:
    """A job's answer, and all that a model file holds."""

    spec: JobSpec
    schema: Schema
    coefficients: Coefficients
    outcome: Outcome
    """Its steps and passes are the whole job's."""
    rows: int
    shards: tuple[str, ...]
    l1: float
    """The weight that the coefficients were fitted with, which a path chooses."""
    null_loss: float | None = None
    """The mean loss with every coefficient at zero, if the job started there."""
    path: tuple[PathPoint, ...] = ()
    warnings: tuple[str, ...] = ()
    inference: Inference | None = None


@dataclass(frozen=True, eq=False)
class Draft:
    """A point of a path that must be fitted again, from where an earlier run left it."""

    index: int
    coefficients: Coefficients


@dataclass(frozen=True)
class Uncertified:
    """A fit of a path or of a fold that has ended without a certificate."""

    stage: int
    """Its place among all the job's fits, the folds' first."""
    status: Status
    message: str


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Enough to continue a job. Gradients and curvature are left out: a few passes restore them."""

    coefficients: Coefficients
    """Where the running fit goes on from."""
    outcome: Outcome
    """Of those coefficients, with the whole job's steps and passes."""
    null_loss: float | None = None
    l1_values: tuple[float, ...] = ()
    held_out_losses: tuple[float, ...] = ()
    """Of the finished cross-validation fits, fold after fold."""
    path: tuple[PathPoint, ...] = ()
    certified_to: float | None = None
    """The loosest tolerance of the finished fits. None if the first release certified them."""
    drafts: tuple[Draft, ...] = ()
    uncertified: tuple[Uncertified, ...] = ()
    """Those of the finished fits that did not converge."""
