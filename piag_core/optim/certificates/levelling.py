"""Probes that move the intercepts alone, until each class's mean probability is its share.

A blind plane costs the bound in proportion to the slope that it cancels, while the objective is
only off by that slope's square. So a method ends with intercepts that lack a few digits. These come
from Anderson mixing, in a number of probes that does not grow with the number of classes.
"""

from collections import deque

import numpy as np

from piag_core.arrays import Vector
from piag_core.optim.certificates.audit import Audit
from piag_core.optim.certificates.blind_planes import BlindPlanes

MAX_PROBES = 30
"""Of a series, which also bounds the secant pairs that are kept."""
_FRUITLESS_PROBES = 6
"""A series has failed after so many probes that have not halved the imbalance."""
_NEARLY_LEVEL = 0.1
"""With this share of the imbalance left, further probes hardly change the coefficients' slopes."""
_INDEPENDENT = 0.01
"""An older pair is used only if this share of it is news beside the newer ones."""
_LONGEST_MOVE = 2.0
"""Of a score. Curvature says little about what lies further off."""
_VANISHED = 1e-24
"""A mean probability whose slope is negligible, for a class that has no rows."""


class Levelling:
    """Chooses series of probes. What it learns of the curvature serves all later ones."""

    def __init__(self, planes: BlindPlanes, tol: float) -> None:
        self.has_failed = False
        """The intercepts would not level, or the method has had nothing new to offer since."""
        self._planes, self._tol, self._held = planes, tol, planes.shares > 0
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=MAX_PROBES)
        """Moves of the scores and changes of the imbalance, the newest first."""
        self._reach = 1.0
        """The inverse of a typical curvature. This one never overshoots."""
        self._latest: Audit | None = None
        self._sizes: list[float] = []
        """The imbalances of the running series."""
        self._spent: Audit | None = None
        self._pause = self._turns = 0

    def follow(self, earlier: "Levelling") -> None:
        """Start with the curvature of the fit before."""
        self._pairs, self._reach = earlier._pairs, earlier._reach

    def propose(self, best: Audit) -> Vector | None:
        """The next point to audit, or None if it is the method's turn."""
        if self._latest is None:
            if not self._is_due(best):
                return None
            self._latest, self._sizes = best, [float(np.linalg.norm(self._imbalance(best)))]
        planes, point = self._planes, self._latest.point.copy()
        move = -np.log(np.maximum(planes.surplus(self._latest) / _VANISHED, 1.0))
        move[self._held] = self._step(self._imbalance(self._latest))
        point[-len(move) :] += move * planes.scale
        return point

    def learn(self, probe: Audit, best: Audit, open_gap: float) -> None:
        """Take in the audit of the last proposal, and its gap were the intercepts level."""
        if (before := self._latest) is None:
            return
        scale, imbalance = self._planes.scale, self._imbalance(probe)
        move = (probe.point[-len(scale) :] - before.point[-len(scale) :]) / scale
        self._add_pair(move[self._held], imbalance - self._imbalance(before))
        self._latest, sizes = probe, self._sizes
        sizes.append(float(np.linalg.norm(imbalance)))
        earlier = min(sizes[:-_FRUITLESS_PROBES], default=np.inf)
        is_stuck = len(sizes) > MAX_PROBES or not min(sizes) < earlier / 2
        is_early = open_gap > self._tol and sizes[-1] <= _NEARLY_LEVEL * sizes[0]
        if is_stuck or is_early:
            self.has_failed |= is_stuck
            self._latest, self._spent = None, best
            # Ever longer pauses keep the probes a small part of a slow method's passes.
            self._pause = self._turns = self._pause + len(sizes) - 1

    def _is_due(self, best: Audit) -> bool:
        if self._turns > 0:
            self._turns -= 1
            return False
        if best is self._spent:
            self.has_failed = True
            return False
        # No intercept's curvature is above its share, so they can gain at least about this.
        gain = float(self._planes.surplus(best)[self._held] @ self._imbalance(best)) / 2
        return gain <= self._tol * best.objective

    def _imbalance(self, audit: Audit) -> Vector:
        """The logarithm of mean probability over share, in which a rare class counts as much."""
        excess = self._planes.surplus(audit)[self._held] / self._planes.shares[self._held]
        return np.log1p(np.maximum(excess, np.expm1(-_LONGEST_MOVE)))

    def _add_pair(self, move: Vector, change: Vector) -> None:
        weighted = self._planes.shares[self._held] * change
        if (bend := float(weighted @ move)) > 0 and (size := float(weighted @ change)) > 0:
            self._pairs.appendleft((move, change))
            self._reach = max(bend / size, 1.0)

    def _step(self, imbalance: Vector) -> Vector:
        """Undo what the pairs explain of the imbalance, and the rest by a typical curvature."""
        moves = changes = np.empty((0, len(imbalance)))
        for move, change in self._pairs:
            known = changes @ change
            news = change - known @ changes
            if (size := np.linalg.norm(news)) > _INDEPENDENT * np.linalg.norm(change):
                moves = np.vstack([moves, (move - known @ moves) / size])
                changes = np.vstack([changes, news / size])
        known = changes @ imbalance
        step: Vector = -known @ moves - self._reach * (imbalance - known @ changes)
        return step / max(float(np.abs(step).max()) / _LONGEST_MOVE, 1.0)
