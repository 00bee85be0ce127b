"""Whether a problem has an optimum."""

import numpy as np
from scipy import optimize

from tests.search.judge.algebra import norm, orthogonalise


def has_optimum(objective):
    """It has none if some direction is free of penalties and bounds, helps a row and harms none.

    A linear programme looks for one, with the largest sum of margins that are each at most 1.
    """
    improving = objective.loss.improving()
    free = (objective.l1 == 0) & (objective.l2 == 0)
    free &= np.isinf(objective.lower) | np.isinf(objective.upper)
    for members, _ in objective.groups:
        free[members] = False
    if objective.simplex or objective.l1_ball or objective.l2_ball:
        free[objective.constrained] = False
    if improving is None or not free.any():
        return True

    signs, held = improving
    margins = _balanced(objective.design)[:, None, :, None] * signs[:, :, None, :]
    basis = orthogonalise(margins.reshape(-1, len(free))[:, free])
    vectors = np.vstack([basis.vectors, np.zeros((len(basis.null), basis.vectors.shape[1]))]).T
    moves = np.vstack([basis.recipes, basis.null]).T
    moves /= norm(moves, 1)[:, None]
    lower, upper = (
        np.where(np.isinf(bound), bound, 0)[free].astype(float)
        for bound in (objective.lower, objective.upper)
    )
    most = np.repeat(~held, signs.shape[1]).astype(float)
    answer = optimize.milp(
        -vectors.sum(axis=0).astype(float),
        bounds=optimize.Bounds(-np.inf, np.inf),
        constraints=[
            optimize.LinearConstraint(vectors.astype(float), 0, most),
            optimize.LinearConstraint(moves.astype(float), lower, upper),
        ],
    )
    # Any such direction can be stretched until a margin is 1, so the sum is 0 or at least 1.
    return bool(answer.success and -answer.fun < 1 / 2)


def _balanced(design):
    """Scaling a row or a column changes no sign, and keeps an outlying cell from hiding others."""
    typical = [np.median(abs(column[column != 0])) if column.any() else 1 for column in design.T]
    design = design / np.array(typical)
    lengths = norm(design, 1)[:, None]
    return design / np.where(lengths > 0, lengths, 1)
