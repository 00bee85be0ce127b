"""The test of last resort, where there is neither a duality gap nor an exact Hessian."""

from piag_core.optim.certificates.audit import Audit
from piag_core.optim.problem import Problem

ASSUMED_CURVATURE = 1e-10
"""A residual is reported as the gap that it proves if no scaled curvature is below this."""
LEAST_CURVATURE = 1e-16
"""The same, where nothing will check a linear model's columns: a condition number of 1e8."""
_ROUNDINGS = 16
"""A residual within this many times its own rounding error can fall no further."""


def residual_gap(audit: Audit, size: float, curvature: float) -> float:
    """The gap over `size`, if f has this curvature in every direction."""
    return (audit.residual * audit.residual / (2 * curvature) + audit.blur) / size


def final_residual_gap(audit: Audit, problem: Problem, size: float) -> float:
    """The same for a point that cannot be improved, which need not beat its own rounding."""
    curvature = ASSUMED_CURVATURE if _is_all_rounding(audit, problem) else LEAST_CURVATURE
    return residual_gap(audit, size, curvature)


def _is_all_rounding(audit: Audit, problem: Problem) -> bool:
    """Whether the residual is as small as float64 allows, or there is no telling."""
    if (roundoff := problem.roundoff) is None:
        return True
    sizes = len(roundoff.levers) + float(roundoff.levers @ roundoff.levers)
    squared_error = 2 * audit.blur + sizes * roundoff.slope_error(audit.loss) ** 2
    return audit.residual * audit.residual <= _ROUNDINGS**2 * squared_error
