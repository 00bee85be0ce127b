"""Extra audits that close a gap which is open only along the free coordinates.

A bound needs cuts whose slopes cancel (see `cuts`). A method that creeps up on the best intercept
from one side never supplies them, so a probe steps the free coordinates just past their optimum.
"""

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.certificates.cuts import negligible_slope

_OVERSHOOT = 3.0
_FAR = 0.1
_RETREAT = 100
"""Takes back the most by which one probe can lengthen the next."""


class Probes:
    """Chooses series of probes, each around one anchor, with the method's own audits between."""

    def __init__(self, free: Indices, metric: float | Vector) -> None:
        self._free = free
        self._root_metric = np.sqrt(metric if isinstance(metric, float) else metric[free])
        self._curvature = 0.5
        self._far_sides: set[bool] | None = None
        """Along a path, the signs of a lone free coordinate's slope that have had no far probe."""
        self._anchor: Audit | None = None
        self._slopes: list[Vector] = []
        # A series takes about one probe for each free coordinate. With a few of those, the
        # method's own next steps often close the gap sooner.
        self._patience = min(len(free) - 1, 2)

    def follow(self, earlier: "Probes") -> None:
        """Along a path, a probe to each side goes so far that its cut can serve later fits too."""
        both = {False, True} if len(self._free) == 1 else set()
        self._far_sides = both if earlier._far_sides is None else earlier._far_sides

    def propose(self, best: Audit) -> Vector | None:
        """The next point to audit, or None if it is the method's turn."""
        if self._anchor is None:
            if self._patience > 0:
                self._patience -= 1
                return None
            self._anchor, self._slopes = best, []
        slope = self._slope(self._anchor)
        uncancelled = self._uncancelled(slope)
        size, left = np.linalg.norm(slope), np.linalg.norm(uncancelled)
        cancelled = left <= 1e-6 * size + negligible_slope(best.objective)
        if cancelled or len(self._slopes) > 2 * len(self._free):
            self._anchor, self._patience = None, len(self._free)
            return None
        point = self._anchor.point.copy()
        reach = _OVERSHOOT * size / self._curvature
        if self._far_sides and (side := bool(slope[0] > 0)) in self._far_sides:
            self._far_sides.remove(side)
            reach = max(reach, _FAR * np.sqrt(best.objective))
        point[self._free] -= reach * uncancelled / left / self._root_metric
        return point

    def learn(self, probe: Audit) -> None:
        """Take in the audit of the last proposal."""
        if self._anchor is None:
            return
        self._slopes.append(self._slope(probe))
        move = (probe.point - self._anchor.point)[self._free] * self._root_metric
        change = float((self._slopes[-1] - self._slope(self._anchor)) @ move)
        measured = change / float(move @ move) if change > 0 else 0.0
        self._curvature = max(measured, self._curvature / _RETREAT, 1e-12)

    def shorten(self) -> None:
        """The loss overflowed at the last proposal."""
        self._curvature *= _RETREAT

    def _slope(self, audit: Audit) -> Vector:
        slope: Vector = audit.gradient[self._free] / self._root_metric
        return slope

    def _uncancelled(self, slope: Vector) -> Vector:
        """What is left of the slope after adding the best non-negative mixture of the probes'."""
        if not self._slopes:
            return slope
        slopes = np.array(self._slopes).T
        if len(slope) == 1:
            return slope * bool((slopes * slope >= 0).all())
        from scipy.optimize import nnls

        size = np.linalg.norm(slope)
        weights, _ = nnls(slopes / size, -slope / size, maxiter=100 * len(slope))
        left: Vector = slope + slopes @ weights
        return left
