"""When the asynchronous method audits, and which idle shards it puts to work."""

from collections.abc import Collection, Mapping

import numpy as np

from piag_core.arrays import Vector
from piag_core.optim.certificates.audit import Audit, OpenAudit
from piag_core.optim.methods.table import GradientTable

_PASSES_BETWEEN_AUDITS = 5
_WORTHWHILE_MOVE = 0.02
MAX_LEAD = 20
"""Evaluations that one shard may make while another makes none."""
_LONGEST_HOLD = 0.6
"""Of the slow shard's round trip. By then a reply to a rougher point would have told more."""
_LEAST_PERIOD = 5
"""In laps. Fast shards that soon rest do not find out how much slower the slow one is."""
_FIRST_ERROR = 0.1
"""The model's error over the residual, until a move has measured it."""
_MARGIN = 0.3
"""Of the model's error: solving it more closely would hardly show in the next audit."""
_ROUNDING = 1e-10
"""Of the objective's root: a residual that further laps would only stir."""


class Pacing:
    """Keeps fast shards useful while a slow one is at work, and at rest while one is away."""

    def __init__(self, n_shards: int) -> None:
        self._n_shards = n_shards
        self._delays = np.zeros(n_shards)
        self._since_audit = 0
        self._asked = np.zeros(n_shards, np.int64)
        self._asked_before = np.zeros((n_shards, n_shards), np.int64)
        """Row w is `_asked` as it was when shard w was last asked."""

    def audit_due(self, delays: Mapping[int, int], promising: bool, all_idle: bool = False) -> bool:
        """Whether to audit the iterate that answers the shards in `delays`.

        An audit starts as the slowest shard is given new work. That shard then loses nothing to
        it, and the others have time to spare. When all are idle, it costs nothing.
        """
        self._delays[list(delays)] = list(delays.values())
        overdue = self._since_audit >= _PASSES_BETWEEN_AUDITS * self._n_shards
        free = all_idle or len(delays) == self._n_shards
        due = free or ((promising or overdue) and 2 * max(delays.values()) >= self._delays.max())
        if due:
            self._since_audit = 0
        return bool(due)

    def worth_asking(
        self, x: Vector, table: GradientTable, busy: Collection[int], audit: OpenAudit | None
    ) -> list[int]:
        """The idle shards whose next report could matter. With nobody busy, there always is one.

        The model's error comes from the gradients that were taken farthest from x. Renewing one
        that is far nearer than those would change nothing.
        """
        idle = [shard for shard in range(self._n_shards) if shard not in busy]
        if busy:
            moved = {shard: np.linalg.norm(x - entry.point) for shard, entry in table.items()}
            enough = _WORTHWHILE_MOVE * max(moved.get(shard, 0.0) for shard in busy)
            lead = self._asked - self._asked_before[list(busy)].min(axis=0)
            owing = audit.awaited if audit else ()
            idle = [w for w in idle if w in owing or (moved[w] > enough and lead[w] < MAX_LEAD)]
        self._asked[idle] += 1
        self._asked_before[idle] = self._asked
        self._since_audit += len(idle)
        return idle


class Holding:
    """How long a slow shard is kept idle, while the fast ones find a better point to send it."""

    def __init__(self) -> None:
        self.period = 1
        """The most laps that it has been seen to take."""
        self._audited: float | None = None
        self.goal = 0.0
        """The residual at which the model's own error would begin to show."""
        self._residual = 0.0
        self._held, self._first_rate = 0, 1.0

    def waited(self, laps: int) -> None:
        self.period = max(self.period, laps)

    def audited(self, audit: Audit, miss: float) -> None:
        """A hold begins. The model was out by `miss` about the gradient of this audit."""
        error = min(miss / self._audited, 1.0) if self._audited else _FIRST_ERROR
        self._audited, self._held = audit.residual, 0
        self.goal = max(_MARGIN * error * audit.residual, _ROUNDING * abs(audit.objective) ** 0.5)

    def goes_on(self, residual: float, is_retreating: bool) -> bool:
        """Whether the step from a point with this residual should get a lap before it is sent.

        It is expected to gain as much as the step before it or, if first, the last hold's first.
        """
        rate = residual / self._residual if self._held and self._residual else self._first_rate
        if self._held == 1:
            self._first_rate = rate
        if self._held >= _LONGEST_HOLD * max(self.period, _LEAST_PERIOD):
            return False
        self._residual, self._held = residual, self._held + 1
        return is_retreating or rate * residual > self.goal
