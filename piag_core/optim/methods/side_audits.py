"""Audits for a method that must not notice them, so that it stays exactly as published."""

from piag_core.arrays import Vector
from piag_core.optim.certificates.audit import OpenAudit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.exchange import Report, Request, Steps
from piag_core.optim.methods.base import await_all
from piag_core.optim.outcome import Status
from piag_core.optim.progress import Progress


def with_audits(
    algorithm: Steps[Vector | None], auditor: Auditor, progress: Progress, every: float
) -> Steps[Status]:
    """Run an algorithm that returns its last iterate, or None if it diverged.

    A shard that owes an open audit its report gets the audit's point first. To the algorithm, that
    shard is only a little late. The first and the last iterate are always audited.
    """
    audit: OpenAudit | None = None
    auditing: dict[int, Request | None] = {}  # The request held back at each shard, if any.
    next_audit = progress.passes
    try:
        wanted = next(algorithm)
        released: list[Request] = []
        while auditor.verdict is None:
            if audit is None and wanted and progress.passes >= next_audit:
                audit = auditor.open_probe() or auditor.open(wanted[0].point)
            for request in wanted:
                if audit is not None and request.shard in audit.awaited:
                    shared = request.point is audit.point
                    auditing[request.shard] = None if shared else request
                    request = request if shared else Request(request.shard, audit.step, audit.point)
                released.append(request)

            returned: list[Report] = []
            reports, released = (yield released), []
            for report in reports:
                held = None
                if audit is not None and report.shard in auditing:
                    audit.add(report)
                    held = auditing.pop(report.shard)
                if held is None:
                    returned.append(report)
                else:
                    released.append(held)
            if audit is not None and not audit.awaited:
                auditor.close(audit)
                audit, next_audit = None, progress.passes + (every or float("inf"))
            wanted = algorithm.send(returned) if returned and auditor.verdict is None else []
    except StopIteration as stop:
        if stop.value is None:
            return auditor.verdict or "diverged"
        auditor.close((yield from await_all(auditor.open(stop.value))))
    return auditor.verdict or "max_steps"
