"""Least squares with a linear term, bounds and one fixed sum, in Lawson and Hanson's manner."""

import numpy as np

from tests.search.judge.algebra import OWN_ULP, Real, norm, orthogonalise

CHANGES_PER_VARIABLE = 6
"""Ends a cycle among degenerate faces. The caller checks the answer, and comes again."""
NOISE = 8 * OWN_ULP
"""A multiplier this small beside its terms has no sign."""
NEGLIGIBLE_PART = 1e-7
"""Beside a null direction's largest part, smaller ones may be rounding that was magnified."""
LEVEL = 1e-13
"""Costs that cancel this closely along a null direction are equal."""


def solve(matrix, residual, cost, lower, upper, start, tied):
    """Minimise ½‖matrix·d + residual‖² + cost·d, where d leaves the sum over `tied` as it is.

    Returns start + d, which lies within the bounds.
    """
    point, residual, sizes = start.copy(), residual.copy(), norm(matrix, 0)
    free, tried = (lower < point) & (point < upper), np.zeros(len(point), bool)
    entered = None
    for _ in range(CHANGES_PER_VARIABLE * len(point)):
        if tied.any() and not (free & tied).any():
            free[np.argmax(np.where(tied, point, -np.inf))] = True
        # The smallest column makes up the sum, since it disturbs the others least.
        pivot = np.argmin(np.where(free & tied, sizes, np.inf)) if tied.any() else None
        for step, longest in _steps(matrix, residual, cost, sizes, free, tied, pivot):
            edge = np.where(step > 0, upper, lower)
            room = np.where(step != 0, (edge - point) / step, np.inf)
            if (length := min(room.min(), longest)) < np.inf:
                break
        point = np.clip(point + length * step, lower, upper)
        residual += matrix.dot(length * step)
        if entered is not None and length * step[entered]:
            tried[:] = False
            tried[entered] = True
        entered = None
        if room.min() <= longest:
            blocked = np.argmin(room)
            point[blocked], free[blocked] = edge[blocked], False
            continue
        if free.all():
            break
        slope, terms = residual.dot(matrix) + cost, abs(residual).dot(abs(matrix)) + abs(cost)
        if pivot is not None:
            slope, terms = slope - tied * slope[pivot], terms + tied * terms[pivot]
        can_move = np.where(slope < 0, point < upper, point > lower)
        wanted = can_move & ~free & ~tried & (abs(slope) > NOISE * terms)
        if not wanted.any():
            break
        entered = np.argmax(np.where(wanted, abs(slope) / sizes, -1))
        free[entered] = tried[entered] = True
    return point


def _steps(matrix, residual, cost, sizes, free, tied, pivot):
    """Steps on a face with their longest lengths: flat rays that cost less, then Newton's."""
    moving = np.flatnonzero(free)
    moving = moving[moving != pivot]
    moves = np.eye(len(free), dtype=Real)[moving]
    if pivot is not None:
        moves[:, pivot] -= tied[moving]
    columns = matrix[:, moving] if pivot is None else matrix.dot(moves.T)
    basis = orthogonalise(columns, abs(moves).dot(sizes))
    for ray in basis.null.dot(moves) if cost.any() else ():
        parts = abs(ray) * sizes
        costs = (cost * ray)[parts >= NEGLIGIBLE_PART * parts.max()]
        if abs(costs.sum()) > LEVEL * abs(costs).sum():
            yield -np.sign(costs.sum()) * ray, np.inf
    slopes = basis.vectors.dot(residual) + basis.recipes.dot(moves.dot(cost))
    yield -slopes.dot(basis.recipes).dot(moves), 1
