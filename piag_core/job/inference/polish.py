"""Newton steps on the kept columns, until the coefficients have all the digits that they can.

A certificate bounds the objective, which is flat at the optimum: 1e-6 there is three digits here.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from piag_core.arrays import Vector
from piag_core.job.inference.columns import Basis, KeptColumns
from piag_core.job.inference.pooled import Pooled
from piag_core.optim.certificates.audit import NOISE
from piag_core.optim.exchange import Steps
from piag_core.optim.roundoff import Roundoff

_SETTLED = 1e-9
"""A relative step that leaves six digits to spare three, and the errors as many."""
_STALE = 1e-10
"""A step that gains less than this share of the loss changes the Hessian too little to matter."""
_MAX_STEPS = 30
_MAX_HALVINGS = 20


@dataclass(frozen=True, eq=False)
class Polished:
    x: Vector
    loss: float
    error: float
    """How far rounding may have moved the loss."""
    basis: Basis
    sizes: Vector
    """The root of each coordinate's curvature."""
    is_settled: bool


def polish(
    x: Vector,
    pooled: Pooled,
    columns: KeptColumns,
    dead: float,
    roundoff: Roundoff,
    blur_at: Callable[[Vector, float], float],
) -> Steps[Polished]:
    """Directions that are `dead`, as `KeptColumns.basis` has it, stay as they are."""
    loss, gradient = yield from pooled.slope(x)
    last_fall = math.inf
    for _ in range(_MAX_STEPS):
        if last_fall > _STALE * loss:
            root = yield from pooled.root(x)
            basis, sizes = columns.basis(root, dead), np.linalg.norm(root, axis=0)
        pull, blur = gradient @ basis.directions, blur_at(x, loss)
        move, fall = -basis.directions @ pull, float(pull @ pull) / 2
        doubt = roundoff.slope_error(loss) * np.linalg.norm(basis.directions * sizes[:, None])
        is_rounding = last_fall / 4 <= fall <= 4 * (doubt**2 + 4 * blur)
        is_settled = bool(is_rounding or (np.abs(move) <= _SETTLED * np.abs(x)).all())
        error = NOISE * loss + 8 * math.sqrt(loss * blur) + 16 * blur
        state = Polished(x, loss, error, basis, sizes, is_settled)
        if is_settled:
            break
        for halvings in range(_MAX_HALVINGS):
            x = state.x + move / 2**halvings
            loss, gradient = yield from pooled.slope(x)
            if loss <= state.loss + error:
                break
        else:
            break
        last_fall = fall
    return state
