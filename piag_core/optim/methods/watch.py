"""The audits that go on beside steps without a barrier, and the safeguard's test of descent."""

import math

from piag_core.arrays import Vector
from piag_core.optim.certificates.audit import Audit, OpenAudit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.exchange import Report, Request
from piag_core.optim.methods.tilt import Tilt

_SUFFICIENT_DECREASE = 1e-6
_FORGIVEN_AUDITS = 1


class Watch:
    """Keeps at most one audit open, and says when the steps must stop."""

    def __init__(self, auditor: Auditor, tilt: Tilt, audit: OpenAudit | None) -> None:
        self._auditor, self._tilt = auditor, tilt
        self.audit = audit
        self._failures = self._forgiven = 0
        self._residual = math.inf

    def expects_success(self, residual: float) -> bool:
        """Whether a point with this residual, or a probe beside the last audit, may end the fit."""
        return self._auditor.expects_success(min(residual, self._residual))

    def open(self, point: Vector, is_in_step: bool) -> None:
        """Begin to audit the point, or a probe if the auditor would rather have one."""
        self.audit = self._auditor.open_probe() or self._auditor.open(point)
        # Shards that are in step anyway lose nothing to the safeguard's barrier.
        self._forgiven = 0 if is_in_step else _FORGIVEN_AUDITS

    def owed(self, shard: int) -> Request | None:
        """The request that the open audit has yet to put to an idle shard."""
        audit = self.audit
        return Request(shard, audit.step, audit.point) if audit and shard in audit.awaited else None

    def hear(self, request: Request, report: Report) -> None:
        audit = self.audit
        if audit and request.point is audit.point and report.shard in audit.awaited:
            audit.add(report)

    def calls_a_halt(self) -> bool:
        """Close the audit if it is complete. Whether there is a verdict, or too little descent."""
        audit, auditor = self.audit, self._auditor
        if audit is None or audit.awaited:
            return False
        self.audit, before, result = None, auditor.best, auditor.close(audit)
        if not audit.probe:
            descends = before is None or _descends(before, result)
            self._failures = 0 if descends else self._failures + 1
            self._residual = result.residual
            self._tilt.learn(result)
        return bool(auditor.verdict) or self._failures > self._forgiven


def _descends(before: Audit, after: Audit) -> bool:
    """Whether `after` gains a fixed fraction of what a gradient step from `before` would."""
    required = _SUFFICIENT_DECREASE * before.residual**2
    if required <= before.noise:
        return after.improves_on(before)
    return after.objective <= before.objective - required
