"""A look at the rows over which a shard is about to sum."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from piag_core.arrays import Vector
from worker_service.compute.features import Features


@dataclass(frozen=True, eq=False)
class PlannedRows:
    """The shard's own arrays, and no copies."""

    features: Features
    labels: Vector
    """Numbers, or a code for each class."""
    weights: Vector
    """Class weights included."""
    offsets: Vector | None
    folds: NDArray[np.int32] | None = None
