"""Makes the functions that the losses' kernels call known to Numba."""

from piag_core.losses.elementary import (
    KERNEL_PARTS,
    SERIES_RADIUS,
    SMALLEST_NORMAL,
    exp,
    exp_remainder,
    log,
    log1p,
)
from worker_service.compute.jit import inline_when_called

__all__ = ["SERIES_RADIUS", "SMALLEST_NORMAL", "exp", "exp_remainder", "log", "log1p"]

for _part in KERNEL_PARTS:
    inline_when_called(_part)
