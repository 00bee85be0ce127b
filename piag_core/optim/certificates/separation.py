"""Proof that there is no optimum, because a plane separates the classes."""

from piag_core.arrays import Vector
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.problem import Problem

FAR = 1e12
"""So far along a separating ray, every row's loss has underflowed to zero."""


def suspect_ray(problem: Problem, audit: Audit) -> Vector | None:
    """The part of a point that nothing stops from growing, if that could be what separates.

    It does if the loss is exactly zero `FAR` along it. A small loss at the point itself proves
    nothing: offsets, or penalised coefficients, may be doing the work.
    """
    if (outline := problem.penalty.outline()) is None:
        return None
    ray = outline.unopposed(audit.point)
    n_coefficients = len(ray) - problem.n_intercepts
    has_features = ray[:n_coefficients].any()
    return ray if has_features or (ray.any() and not audit.point[:n_coefficients].any()) else None
