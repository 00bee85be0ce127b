"""Ready-made distances for a `CustomProblem`."""

from piag_core.optim.distances import Entropy, Euclidean, PNorm

__all__ = ["Entropy", "Euclidean", "PNorm"]
