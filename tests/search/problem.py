"""A problem as a user would state it, and what the product says of it. Both are plain data."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Problem:
    x: np.ndarray
    y: np.ndarray
    """Classes are numbered from 0."""
    options: dict[str, Any]
    """The job's options in one flat set. A per-feature option is an array."""
    weights: np.ndarray | None = None
    offsets: np.ndarray | None = None
    warm_start: tuple[np.ndarray, np.ndarray] | None = None
    """Coefficients, with a row for each feature and a column for each output, and intercepts."""
    splits: tuple[int, ...] = ()
    """The rows at which a new shard starts."""
    sparse: bool = False
    threads: bool = False
    seed: int = 0
    family: str = "ordinary"
    traits: tuple[str, ...] = field(default=())
    """Each is a name, or `name=detail`."""


@dataclass(frozen=True, eq=False)
class Claim:
    status: str
    coefficients: np.ndarray
    """A row for each feature, and a column for each output."""
    intercept: np.ndarray
    objective: float
    lower_bound: float | None = None
    certificate: str = ""
    gap: float | None = None
    steps: int = 0
