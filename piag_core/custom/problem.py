"""What the user writes down."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

import numpy as np

from piag_core.arrays import Vector
from piag_core.errors import InputError
from piag_core.optim.distances import Distance
from piag_core.optim.penalties.base import Penalty

Component: TypeAlias = Callable[[Vector], tuple[float, Vector]]


@dataclass(frozen=True, eq=False)
class CustomProblem:
    """Minimise Σ_n f_n(x) + h(x): the paper's problem (1)."""

    components: Sequence[Component]
    """The f_n, convex and smooth. Each maps x to its value and gradient, on one worker only."""
    start: Vector
    """x_0, which also gives the dimension."""
    _: KW_ONLY
    penalty: Penalty | None = None
    """h. Without one, the job's options (`--l1`, `--lower` and so on) define it."""
    distance: Distance | None = None
    """D_ω. Only the method `piag` has a distance; the others reach the same x without."""
    lipschitz: float | None = None
    """L = Σ_n L_n, from which the method `piag` takes its step."""
    strong_convexity: float = 0.0
    """μ of Σ_n f_n. The certificate relies on it, so it must not be overstated."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", _finite_vector(self.start))
        if not isinstance(self.components, Sequence) or not self.components:
            raise InputError("components must be a list of functions, with at least one in it")
        for name, kind in ("penalty", Penalty), ("distance", Distance):
            if not isinstance(getattr(self, name), kind | None):
                raise InputError(f"{name} must be an instance of piag.{kind.__name__}")
        if self.lipschitz is not None and not 0 < self.lipschitz < math.inf:
            raise InputError(f"lipschitz must be a finite number above 0; got {self.lipschitz!r}")
        if not 0 <= self.strong_convexity <= (self.lipschitz or np.finfo(np.float64).max):
            raise InputError(
                f"strong_convexity must lie between 0 and lipschitz; got {self.strong_convexity!r}"
            )

    @property
    def dimension(self) -> int:
        return len(self.start)


def _finite_vector(start: object) -> Vector:
    try:
        vector = np.array(start, np.float64)
    except (TypeError, ValueError):
        vector = np.empty(0)
    if vector.ndim != 1 or not vector.size or not np.isfinite(vector).all():
        raise InputError("start must be a one-dimensional array of finite numbers")
    return vector
