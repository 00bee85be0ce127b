"""The optima of jobs on the samples, found by SciPy, and the figures of a result to compare."""

import numpy as np
import pytest
from scipy import optimize, special

from tests.released.samples import LABELS, ROWS, X

CLOSE = 2e-6
"""The default --tol, and as much again for SciPy's own error."""
HELD_OUT_ACCURACY = 1e-3
"""Coefficients, and so held-out losses, are accurate to about the square root of --tol."""


def logistic_optimum(l1, l2):
    y = LABELS["binary"]
    return _minimum(lambda z: (np.logaddexp(0, -y * z), -y * special.expit(-y * z)), l1, l2)


def huber_optimum(delta, l1, l2):
    y = LABELS["numbers"]
    return _minimum(lambda z: (special.huber(delta, z - y), np.clip(z - y, -delta, delta)), l1, l2)


def twins_optimum():
    basis, y = np.c_[X[:, [0, 2]], np.ones(ROWS)], LABELS["numbers"]
    return np.mean((basis @ np.linalg.lstsq(basis, y)[0] - y) ** 2) / 2


def assert_optimal(result, optimum):
    assert (result["status"], result["rows"]) == ("converged", ROWS), result["message"]
    assert result["objective"] == pytest.approx(optimum, rel=CLOSE)


def choice(result):
    """The l1 of a result, and the held-out losses by which a cross-validation chose it."""
    return {"l1": result["l1"], "losses": [at["held_out_loss"] for at in result.get("path") or ()]}


def _minimum(losses_and_slopes, l1, l2):
    """The coefficients are split into their positive and negative parts, which makes l1 smooth."""

    def objective(variables):
        x = np.subtract(*np.split(variables[1:], 2))
        losses, slopes = losses_and_slopes(X @ x + variables[0])
        value = losses.mean() + l1 * variables[1:].sum() + l2 / 2 * x @ x
        gradient = slopes @ X / ROWS + l2 * x
        return value, np.r_[slopes.mean(), l1 + gradient, l1 - gradient]

    bounds = [(None, None), *[(0, None)] * (2 * X.shape[1])]
    exact = {"ftol": 0, "gtol": 1e-10}
    start = np.zeros(len(bounds))
    return optimize.minimize(objective, start, jac=True, bounds=bounds, options=exact).fun
