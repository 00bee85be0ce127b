"""The toy problem of the paper's section VI-A, written with the public interface."""

from functools import partial

import numpy as np

from piag import CustomProblem
from piag.distances import PNorm
from piag.penalties import ElasticNet
from piag_core.arrays import Vector

N, C, L1 = 100, 3.0, 1.0
OPTIMUM = max(0.0, C - L1) / 3 * np.eye(N)[0]


def component(n: int, x: Vector) -> tuple[float, Vector]:
    """f_n, counted from 0: it pulls x_n towards c, and its neighbours towards −c."""
    value, gradient = 0.0, np.zeros(N)
    for j in range(max(n - 1, 0), min(n + 2, N)):
        weight = 2 if j == n == 0 else 1
        residual = float(x[j]) - (C if j == n else -C)
        value += weight / 2 * residual * residual
        gradient[j] = weight * residual
    return value, gradient


def toy(p: float = 2.0) -> CustomProblem:
    """The problem with the distance ½‖x − x_k‖_p²."""
    return CustomProblem(
        [partial(component, n) for n in range(N)],
        start=np.full(N, C),
        penalty=ElasticNet.of(N, l1=L1, lower=0.0),
        distance=PNorm(p),
        lipschitz=N + 1,
        strong_convexity=2.0,
    )
