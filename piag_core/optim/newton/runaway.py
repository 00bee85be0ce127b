"""Coefficients that have no finite optimum, although the objective has all but reached its least.

Some rows' losses then die away like exp(−t) along a ray. Each Newton step goes as far along it as
the last, while the rest of the step vanishes, so the last step points the way.
"""

import numpy as np

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.exchange import Steps
from piag_core.optim.methods.base import look_at
from piag_core.optim.newton.box_step import Step
from piag_core.optim.newton.face import Face
from piag_core.optim.penalties.outline import Outline
from piag_core.optim.problem import Problem
from piag_core.optim.progress import Progress

_FAINT = 1e-6
"""A step along which the scaled curvature is above this follows no such ray."""
_STEPS_AHEAD = (400.0, 8.0)
"""The first leaves nothing of a dying loss. The second is for a ray that would get so far only by
bringing back rows that have died already."""
_INVOLVED = 1e-3


def may_run_away(problem: Problem, step: Step) -> bool:
    """Whether any direction has lost so much of the curvature that it started with."""
    levels = np.full(len(step.point), _FAINT) * problem.metric
    return problem.exponential and step.face is not None and step.face.has_curvature_below(levels)


def follow_ray(
    problem: Problem, progress: Progress, audit: Audit, step: Step
) -> Steps[Audit | None]:
    """A point far along the Newton step from a converged one, if the loss stays level."""
    ray = step.point - audit.point
    if not (problem.exponential and 0 < step.fall < _FAINT * float((ray * problem.metric) @ ray)):
        return None
    for length in _STEPS_AHEAD:
        far = yield from look_at(problem, progress, problem.feasible(audit.point + length * ray))
        # On a parabola the slope grows by 2·length times the fall. Unlike so small a change of
        # the objective, a slope is not lost in rounding.
        if (
            not audit.is_below(far)
            and (far.gradient - audit.gradient) @ ray < length * step.fall / 2
        ):
            return far
    return None


def coordinates_of(ray: Vector, face: Face, problem: Problem, outline: Outline) -> Indices:
    """The fewest coefficients that move the scores as the ray does, unless a penalty stops it."""
    at = face.coordinates
    weights = np.sqrt(np.broadcast_to(problem.metric, ray.shape)[at])
    weights = weights * (at < len(ray) - problem.n_intercepts)
    opposed = (ray - outline.unopposed(ray))[at] * weights
    if np.linalg.norm(opposed) > _INVOLVED * np.linalg.norm(ray[at] * weights):
        return at[:0]
    sizes = np.abs(_sparsest(ray[at] * weights, face.flat * weights))
    return at.compress(sizes > _INVOLVED * sizes.max())


def _sparsest(ray: Vector, flat: Matrix) -> Vector:
    """Add what changes no score so that few entries are left: one level of a factor, not all."""
    if not len(flat) or not ray.any():
        return ray
    from scipy.optimize import linprog

    # The dual of min ‖ray + flatᵀ·z‖₁, whose multipliers are z.
    flat = flat / np.maximum(np.abs(flat).max(axis=1, keepdims=True), 1e-300)
    ray = ray / np.abs(ray).max()
    solution = linprog(ray, A_eq=flat, b_eq=np.zeros(len(flat)), bounds=(-1, 1))
    sparsest: Vector = ray if solution.x is None else ray - solution.eqlin.marginals @ flat
    return sparsest
