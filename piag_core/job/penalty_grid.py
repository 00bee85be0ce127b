"""The l1 weights of a path."""

import numpy as np

from piag_core.arrays import Vector
from piag_core.errors import InputError
from piag_core.job.formulation import Formulation
from piag_core.job.spec import JobSpec
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.penalties.elastic_net import ElasticNet

ZEROES_EVERYTHING = 1e100
"""An l1 weight under which only unpenalised coefficients are fitted."""
NULL_FIT_TOL = 1e-12
"""The path's first l1 is read off a gradient, whose error is the root of the objective's."""
_SCORE_ROUNDING = 1e-14
"""The relative error of a fitted constant: a few dozen roundings, as in the mean of many rows."""
_ABOVE_NOISE = 1e3
"""Keeps l1 above a gradient that is only rounding error, which a fold may have more of."""


def l1_grid(spec: JobSpec, formulation: Formulation, null: Audit) -> tuple[float, ...]:
    """Even steps in the logarithm, from the smallest l1 that leaves the `null` fit optimal."""
    # The margin keeps the first fit at exact zeros, although the null fit has rounding errors.
    largest = _zeroing_weight(formulation, null.point, null.gradient) * (1 + 1e-9)
    if not _zeroing_weight(formulation, null.point, _without_noise(formulation, null)) > 0:
        # No penalised feature helps, so every l1 gives the null fit. The path then starts at 1.
        ratio = spec.selection.path_ratio
        last = spec.penalty.l1 or max(ratio, _ABOVE_NOISE * largest)
        return tuple(np.geomspace(last / ratio, last, spec.selection.length).tolist())
    smallest = spec.penalty.l1 or largest * spec.selection.path_ratio
    if smallest >= largest:
        raise InputError(
            f"--l1 {smallest:g} ends the path above its start: {largest:g} already zeroes every "
            "coefficient; lower --l1, or leave it out"
        )
    return tuple(np.geomspace(largest, smallest, spec.selection.length).tolist())


def _without_noise(formulation: Formulation, null: Audit) -> Vector:
    """The gradient, less the entries whose step would gain no more than the null fit's error."""
    metric = formulation.problem(ZEROES_EVERYTHING, null.point, None, None).metric
    rounding = _SCORE_ROUNDING**2 * float((null.point * metric) @ null.point)
    error = NULL_FIT_TOL * abs(null.objective) + rounding
    return np.where(null.gradient**2 / (2 * metric) > error, null.gradient, 0.0)


def _zeroing_weight(formulation: Formulation, point: Vector, gradient: Vector) -> float:
    unit = formulation.penalty(1.0)
    if isinstance(unit, ElasticNet):
        movable = (unit.l1 > 0) & (np.where(gradient < 0, unit.upper, unit.lower) != 0)
        return float(np.max(np.abs(gradient[movable]) / unit.l1[movable], initial=0.0))

    def zeros(l1: float) -> int:
        return int(np.count_nonzero(formulation.penalty(l1).prox(point - gradient, 1.0) == 0))

    most, low, high = zeros(ZEROES_EVERYTHING), 1e-30, 1e30
    if zeros(low) == most:
        return 0.0
    while high > low * (1 + 1e-6):
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if zeros(middle) == most else (middle, high)
    return high
