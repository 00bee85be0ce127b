"""The losses' kernels, compiled."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

from numba import types

import worker_service.compute.elementary  # noqa: F401 (the kernels call what it registers)
from piag_core.arrays import Matrix, Vector
from piag_core.losses import LOSSES, LossName
from worker_service.compute.jit import callback

BlockLoss: TypeAlias = Callable[[Matrix, Vector, float, Vector, Matrix], None]

BLOCK_LOSSES: dict[LossName, BlockLoss] = {name: loss.kernel for name, loss in LOSSES.items()}

# The first release offered its kernels under these names.
logistic, multinomial = BLOCK_LOSSES["logistic"], BLOCK_LOSSES["multinomial"]
squared, squared_hinge = BLOCK_LOSSES["squared"], BLOCK_LOSSES["squared-hinge"]
huber, poisson = BLOCK_LOSSES["huber"], BLOCK_LOSSES["poisson"]


@cache
def compiled_loss(name: LossName) -> Any:
    """The loss in the form that kernels call. It is compiled, or loaded, on first use."""
    matrix, vector = types.float64[:, ::1], types.float64[::1]
    signature = types.void(matrix, vector.copy(readonly=True), types.float64, vector, matrix)
    return callback(BLOCK_LOSSES[name], signature)
