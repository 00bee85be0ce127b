"""The distances D_ω of the general proximal step."""

from piag_core.optim.distances.base import Distance, Euclidean
from piag_core.optim.distances.build import build_distance, check_distance
from piag_core.optim.distances.entropy import Entropy
from piag_core.optim.distances.p_norm import PNorm

__all__ = ["Distance", "Entropy", "Euclidean", "PNorm", "build_distance", "check_distance"]
