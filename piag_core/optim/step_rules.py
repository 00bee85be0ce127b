"""The step sizes of Theorem 1 and Corollary 1, and the rates that they guarantee.

`lipschitz` is L = Σ L_n, `strong_convexity` is μ and `max_staleness` is τ̄. `modulus` and
`smoothness` are the μ_ω and L_ω of the distance. All are taken in the Euclidean norm.
"""

import math

import numpy as np

from piag_core.arrays import Indices, Vector


def theorem_step(lipschitz: float, strong_convexity: float, max_staleness: int) -> float:
    """Theorem 1: α = ((1 + μ/(L·(τ̄+1)))^(1/(τ̄+1)) − 1) / μ, or its limit 1/(L·(τ̄+1)²) at μ = 0."""
    window = max_staleness + 1
    if strong_convexity == 0:
        return 1 / (lipschitz * window**2)
    growth = math.log1p(strong_convexity / (lipschitz * window)) / window
    return math.expm1(growth) / strong_convexity


def corollary_step(
    lipschitz: float, strong_convexity: float, max_staleness: int, modulus: float, smoothness: float
) -> float:
    """Corollary 1: α = L_ω·((1 + μ·μ_ω/(L·L_ω·(τ̄+1)))^(1/(τ̄+1)) − 1) / μ.

    This is what Lemma 1 gives. The paper prints the −1 outside the bracket, and that step diverges.
    """
    return theorem_step(lipschitz / modulus, strong_convexity / smoothness, max_staleness)


def rate(step_size: float, strong_convexity: float, smoothness: float = 1.0) -> float:
    """The factor L_ω/(μ·α + L_ω) by which each step shrinks the bound."""
    return 1 / (1 + strong_convexity * step_size / smoothness)


def error_bound(
    steps: Indices,
    first_error: float,
    step_size: float,
    strong_convexity: float,
    modulus: float = 1.0,
    smoothness: float = 1.0,
) -> Vector:
    """The bound on ‖x_k − x*‖² at each k in `steps`, given `first_error` = ‖x_0 − x*‖².

    Corollary 1 bounds the distance D_ω; going from that to the norm and back costs L_ω/μ_ω.
    """
    shrinkage = np.power(rate(step_size, strong_convexity, smoothness), steps, dtype=np.float64)
    return smoothness / modulus * first_error * shrinkage
