"""How a fit ended, and what is proved about it."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Status: TypeAlias = Literal[
    "converged", "max_steps", "stalled", "diverged", "separable", "interrupted", "shard_lost"
]


@dataclass(frozen=True)
class Certificate:
    """The evidence that an audited objective is near the optimum."""

    kind: Literal["duality_gap", "residual"]
    """A duality gap is a proof. A residual is a test, which serves where there is no such gap."""
    gap: float | None
    """The relative figure that is compared with `tol`; None if none was found."""
    tol: float
    lower_bound: float | None = None
    """No point has an objective below this."""

    def in_words(self) -> str:
        """One line for people."""
        gap = "unknown" if self.gap is None else f"{self.gap:.1e}"
        caveat = " (a test, not a proof)" if self.kind == "residual" else ""
        return f"{self.kind.replace('_', ' ')} {gap}, tol {self.tol:g}{caveat}"


@dataclass(frozen=True)
class Outcome:
    """The figures of a fit's best audited point."""

    status: Status
    message: str
    """One sentence for the user on why the fit ended."""
    method: str
    objective: float
    loss: float
    """The objective without the penalty."""
    certificate: Certificate
    steps: int
    passes: float
    """Evaluations of a shard, audits included, divided by the number of shards."""
    hessians: float = 0.0
    """How many of the passes also formed an exact Hessian."""
    step_size: float | None = None
    max_staleness: int | None = None
    lipschitz: float | None = None
    strong_convexity: float | None = None
    """With the three above, the α, τ̄, L and μ of the method `piag`."""
    runaway: tuple[str, ...] = ()
    """Features whose coefficients lower the loss for ever by growing together."""
