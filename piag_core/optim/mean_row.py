"""What a problem knows of its rows, if f is their cross-entropy over several classes."""

from dataclasses import dataclass

from piag_core.arrays import Matrix, Vector


@dataclass(frozen=True, eq=False)
class MeanRow:
    """The rows' mean score for class k, at a point u, is Σ_j values_j·u_jk / scale_jk."""

    values: Vector
    """The mean of each column less its centre, and last a 1 for the intercepts."""
    scale: Matrix
    """By column and class."""

    def slope(self, probabilities: Vector) -> Vector:
        """What f's gradient gains if every row's class probabilities gain these."""
        return (self.values[:, None] * probabilities / self.scale).ravel()
