"""Directions that move only rows whose loss has died away, as exp(−t) does.

They have next to no curvature, like those of dependent columns. What tells the two apart is the
*design*: the Hessian at the cold start, where every row is alive.
"""

import numpy as np
from scipy.linalg import eigh

from piag_core.arrays import Indices, Matrix, Vector
from piag_core.limits import MAX_FACTORISED_ORDER
from piag_core.optim.newton.face import Face
from piag_core.optim.newton.root import Root
from piag_core.optim.penalties.outline import Outline
from piag_core.optim.problem import Problem

DEAD = 1e-5
"""A direction is dead if it has less than this share of its curvature in the design."""
_KEPT = 1e-14
"""The share of that curvature which `revived` gives back. A loss below it matters to no one."""
_TAME = 100.0
"""Up to this norm, squaring leaves `DEAD` six digits, and spares a wide model a slow SVD."""
_INVOLVED = 1e-3
"""The share of a ray's largest entry from which a column counts as part of it."""


def revived(root: Root, design: Root, objective: float) -> Root:
    """The root with a trace of every row left in it, so that a dead direction can be measured."""
    trace = np.sqrt(_KEPT * min(objective, 1.0))
    return Root(
        np.vstack([root.matrix, trace * design.matrix]), np.hypot(root.sizes, trace * design.sizes)
    )


def dead_part(travel: Vector, root: Root, design: Root, face: Face) -> Vector:
    """Of a move from the cold start, the part in dead directions. `face` is one of the design."""
    at, whitening = face.coordinates, face.whitening
    dead = whitening @ _dead_directions(root.matrix[:, at] @ whitening)
    rows, ray = design.matrix[:, at], np.zeros_like(travel)
    ray[at] = dead @ ((rows @ travel[at]) @ (rows @ dead))
    return ray


def _dead_directions(bends: Matrix) -> Matrix:
    """Orthonormal columns that span the directions whose squared singular value is below `DEAD`."""
    order = bends.shape[1]
    if order > MAX_FACTORISED_ORDER and np.linalg.norm(bends) < _TAME:
        vectors: Matrix = eigh(bends.T @ bends, subset_by_value=(-np.inf, DEAD))[1]
        return vectors
    padded = np.vstack([bends, np.zeros((order, order))])
    _, strengths, directions = np.linalg.svd(padded, full_matrices=False)
    return directions.compress(strengths**2 < DEAD, axis=0).T


def coordinates_of(ray: Vector, face: Face, problem: Problem) -> Indices:
    """The fewest coefficients that move the scores as the ray does."""
    at = face.coordinates
    weights = _weights(problem)[at]
    sizes = np.abs(_sparsest(ray[at] * weights, face.flat * weights))
    return at.compress(sizes > _INVOLVED * sizes.max())


def is_unopposed(ray: Vector, outline: Outline, problem: Problem) -> bool:
    """Whether no penalty or bound would stop the coefficients on their way along the ray."""
    weights = _weights(problem)
    opposed = np.linalg.norm((ray - outline.unopposed(ray)) * weights)
    return bool(opposed <= _INVOLVED * np.linalg.norm(ray * weights))


def _weights(problem: Problem) -> Vector:
    """They make coefficients comparable, and leave out the intercepts."""
    order = len(problem.start)
    weights: Vector = np.sqrt(problem.metric) * (np.arange(order) < order - problem.n_intercepts)
    return weights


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
