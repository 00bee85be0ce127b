"""Where the optimum is heading along a path, from the ends of the last three fits."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.optim.certificates.audit import Audit


@dataclass(frozen=True, eq=False)
class Trend:
    """A point and, to third order, f's gradient there, for the price of no pass.

    It takes the l1 weights to go on as they have. If they do not, it is only a poorer guess.
    """

    LENGTH: ClassVar[int] = 3
    ends: tuple[Audit, ...]
    """Oldest first."""
    coordinates: Indices | None = None
    """Those of a working set."""

    def leads_from(self, point: Vector) -> bool:
        """Whether the last fit ended here, so that no step has been taken since."""
        return np.array_equal(self.ends[-1].point[self._at], point)

    def extrapolated(self) -> tuple[Vector, Vector]:
        at = self._at
        first, second, third = (np.array([end.point[at], end.gradient[at]]) for end in self.ends)
        point, gradient = first + 3 * (third - second)
        return point, gradient

    @property
    def _at(self) -> Indices | slice:
        return slice(None) if self.coordinates is None else self.coordinates
