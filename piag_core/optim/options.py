"""The choice of method, and when it stops."""

from dataclasses import dataclass
from typing import Literal

from piag_core.errors import InputError
from piag_core.options import option, require_at_least, require_positive


@dataclass(frozen=True)
class SolverOptions:
    method: Literal["auto", "piag", "secant", "lbfgs"] = option("auto", "The method.")
    tol: float = option(
        1e-6,
        "Stop once the objective is this close to the optimum, relatively; 0 never stops. A "
        "duality gap proves it. Without one, as with no penalty, a residual is a test and no "
        "proof.",
    )
    max_steps: int = option(1_000_000, "Stop a fit after this many steps.", metavar="K")
    hessians: bool | None = option(
        None,
        "Use exact shard Hessians where features are few. Default: on, but lbfgs and piag "
        "use them only to finish a fit that no duality gap ends.",
    )
    curvature_memory: float = option(
        4.0, "The master's budget for curvature; past it, auto is lbfgs.", metavar="GIB"
    )
    max_staleness: int | None = option(
        None, "piag: the bound on a gradient's age. Default: 2(shards - 1).", metavar="STEPS"
    )
    calibrate: int = option(
        0, "piag: measure the bound on staleness over this many steps first.", metavar="STEPS"
    )
    enforce_staleness: bool = option(True, "piag: wait for a shard rather than pass the bound.")
    audit_every: float = option(
        10.0, "piag: passes between audits; 0 audits only the two ends.", metavar="PASSES"
    )
    step_size: float | None = option(None, "piag: a step to use in place of the theorem's.")
    lipschitz: float | None = option(None, "piag: an L to use in place of the shards' own.")
    distance: Literal["euclidean", "p-norm", "entropy"] = option(
        "euclidean", "piag: the distance in the proximal step."
    )
    p_norm: float = option(1.5, "piag: the p of the p-norm distance, in (1, 2].", metavar="P")

    def __post_init__(self) -> None:
        require_at_least("tol", self.tol, 0)
        require_at_least("max-steps", self.max_steps, 0)
        require_at_least("max-staleness", self.max_staleness, 0)
        require_at_least("calibrate", self.calibrate, 0)
        require_at_least("audit-every", self.audit_every, 0)
        require_positive("curvature-memory", self.curvature_memory)
        require_positive("step-size", self.step_size)
        require_positive("lipschitz", self.lipschitz)
        if not 1 < self.p_norm <= 2:
            raise InputError(f"--p-norm must be above 1 and at most 2; got {self.p_norm!r}")
        if self.calibrate and self.max_staleness is not None:
            raise InputError("--calibrate measures --max-staleness; give only one of them")
        only_for_piag = {
            "max-staleness": self.max_staleness is not None,
            "calibrate": self.calibrate > 0,
            "no-enforce-staleness": not self.enforce_staleness,
            "step-size": self.step_size is not None,
            "lipschitz": self.lipschitz is not None,
            "distance": self.distance != "euclidean",
        }
        for name, given in only_for_piag.items():
            if given and self.method != "piag":
                raise InputError(f"--{name} belongs to the paper's method; add --method piag")
