"""The asynchronous default: the paper's table of gradients, each corrected for the move since.

For shard w the master holds a point z_w, the gradient g_w there, and a matrix B_w that it builds
from that shard's own reports. A step is

    x⁺ = argmin  Σ_w [ g_w·(x − z_w) + ½ (x − z_w)ᵀ B_w (x − z_w) ]  +  h(x).

This needs no step size and no bound on delays. Nothing proves that it descends, so audits check
that it does, and line-searched steps take over when it does not. Behind one slow shard of a few,
whose quadratic would hold the others back, a fit begins as a `Relay`.
"""

import math

import numpy as np

from piag_core.arrays import Indices, Vector
from piag_core.optim.certificates.audit import Audit, OpenAudit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.curvature.estimate import Curvature
from piag_core.optim.exchange import Report, Request, Steps
from piag_core.optim.methods.base import await_all
from piag_core.optim.methods.pacing import Pacing
from piag_core.optim.methods.quasi_newton import QuasiNewton
from piag_core.optim.methods.relay import Relay
from piag_core.optim.methods.table import Entry, GradientTable
from piag_core.optim.methods.tilt import Tilt
from piag_core.optim.methods.watch import Watch
from piag_core.optim.outcome import Status
from piag_core.optim.problem import Problem

_MAX_SAFE_STEPS = 16
_ONE_LATECOMER_IN = 5
_STEADY_BUSY_SHARE = 0.5
"""Round trips that are mostly computing vary little, unlike those that are mostly transit."""
_LEAST_FAST_SHARE = 0.1
"""Of the rows. Fewer say too little about the rest to stand in for them."""


class Secant(QuasiNewton):
    """Asynchronous steps, with a synchronous safeguard."""

    name = "secant"
    _table: GradientTable

    def minimise(
        self, problem: Problem, auditor: Auditor, last_step: int, known: Audit | None
    ) -> Steps[Status]:
        if not self.curvatures:
            self._table = GradientTable()
            self.curvatures = tuple(
                Curvature(len(problem.start), max(share, 1e-12), caution=0.0)
                for share in problem.shares
            )
        if known is None and problem.n_shards >= _ONE_LATECOMER_IN:
            yield from self._start_without_latecomers(problem, auditor, last_step)
        if problem.n_shards < _ONE_LATECOMER_IN and (known is None or not self._table):
            yield from self._start_with_most(problem, auditor, last_step)
        elif known is not None or auditor.best is None:
            # Without the shards' own gradients, their sum is of no use.
            yield from self.begin(problem, auditor, known if self._table else None)
        if (current := auditor.best) is None:
            return auditor.verdict or "diverged"
        safe_steps = 1
        while auditor.best and not auditor.verdict and self.progress.steps < last_step:
            yield from self._run_ahead(problem, auditor, current.point, last_step, None, {})
            current = auditor.best
            for _ in range(safe_steps):
                yield from self.probe(auditor)
                if auditor.verdict or self.progress.steps >= last_step:
                    break
                following = yield from self.descend(problem, auditor, current)
                if following is None:
                    return auditor.give_up()
                current = following
            safe_steps = min(2 * safe_steps, _MAX_SAFE_STEPS)
        return auditor.verdict or ("max_steps" if auditor.best else "diverged")

    def move(self, sources: Indices) -> None:
        super().move(sources)
        self._table = GradientTable()

    def _start_with_most(self, problem: Problem, auditor: Auditor, last_step: int) -> Steps[None]:
        """Audit the start. Once most shards have answered, they stand in for any that has not."""
        first = auditor.open(self.prepare(problem))
        sent = [self._amend(Request(w, first.step, first.point)) for w in sorted(first.awaited)]
        reports = list((yield sent))
        # A warm start is vetted before any step: it may be the optimum, or far from it.
        is_vetted = math.isinf(auditor.ceiling)
        while len(reports) < problem.n_shards and not (
            is_vetted and _can_stand_in(problem, reports)
        ):
            reports += yield []
        if slow := first.awaited - {report.shard for report in reports}:
            self.has_latecomers = True
            relay = Relay(self, self._store, problem, auditor, last_step, slow)
            left = yield from relay.run(first, sent, reports)
            self.has_latecomers = relay.is_behind
            if left and auditor.best and not auditor.verdict:
                x = auditor.best.point
                yield from self._run_ahead(problem, auditor, x, last_step, None, left)
            return
        for report in reports:
            first.add(report)
            if not auditor.is_wild(report.loss):
                self._store(sent[report.shard], report)
        start = auditor.close(first)
        self.stiffen(problem, start.objective, start.residual)

    def _start_without_latecomers(
        self, problem: Problem, auditor: Auditor, last_step: int
    ) -> Steps[None]:
        """Among many shards one is nearly always late, so step once most have answered."""
        first = auditor.open(self.prepare(problem))
        sent = {w: self._amend(Request(w, first.step, first.point)) for w in sorted(first.awaited)}
        requests = list(sent.values())
        while len(sent) > problem.n_shards // _ONE_LATECOMER_IN:
            for report in (yield requests):
                if auditor.is_wild(report.loss):
                    return
                self._store(sent.pop(report.shard), report)
                first.add(report)
            requests = []
        self.stiffen(problem, first.loss, float(np.linalg.norm(first.gradient)))
        auditor.partial_first_loss = first.loss
        self.has_latecomers = bool(sent) or problem.links.busy_share() < _STEADY_BUSY_SHARE
        if not sent:
            auditor.close(first)
        if not auditor.verdict:
            audit = first if sent else None
            yield from self._run_ahead(problem, auditor, first.point, last_step, audit, sent)

    def _run_ahead(
        self,
        problem: Problem,
        auditor: Auditor,
        x: Vector,
        last_step: int,
        audit: OpenAudit | None,
        sent: dict[int, Request],
    ) -> Steps[None]:
        """Step without a barrier, until the fit ends or the safeguard must take over."""
        pacing, tilt = Pacing(problem.n_shards), Tilt(problem, auditor.tol)
        watch = Watch(auditor, tilt, audit)
        delays = {shard: 0 for shard in range(problem.n_shards) if shard not in sent}

        while (k := self.progress.steps) < last_step:
            heard = [self.curvatures[shard] for shard in sorted(self._table)]
            descent = self.step(problem, x, tilt.applied(self._gradient_at(x)), heard)
            if not np.isfinite(x := descent.point).all():
                return
            self.progress.stepped(x, delays, self._table.staleness(k))

            promising = watch.expects_success(descent.residual)
            if watch.audit is None and pacing.audit_due(delays, promising, all_idle=not sent):
                watch.open(x, is_in_step=not sent)
            shards = pacing.worth_asking(x, self._table, sent, watch.audit)
            sent.update((w, self._amend(watch.owed(w) or Request(w, k + 1, x))) for w in shards)
            reports = yield [sent[shard] for shard in shards]

            for report in reports:
                if auditor.is_wild(report.loss):
                    return
                request = sent.pop(report.shard)
                self._store(request, report)
                watch.hear(request, report)
            delays = {report.shard: k + 1 - report.step for report in reports}
            if watch.calls_a_halt():
                return
        yield from self.evaluate(auditor, auditor.open(x))

    def _gradient_at(self, x: Vector) -> Vector:
        """The model's gradient: Σ_w g_w + B_w·(x − z_w)."""
        gradient = self._table.aggregate()
        for shard, entry in self._table.items():
            if entry.point is not x:
                gradient += self.curvatures[shard].times(x - entry.point)
        return gradient

    def evaluate(self, auditor: Auditor, audit: OpenAudit) -> Steps[Audit]:
        def hear(request: Request, report: Report) -> None:
            if not auditor.is_wild(report.loss):
                self._store(request, report)

        yield from await_all(audit) if audit.probe else await_all(audit, self._amend, hear)
        return auditor.close(audit)

    def _amend(self, request: Request) -> Request:
        return self.with_hessian(request, self.curvatures[request.shard])

    def _store(self, request: Request, report: Report) -> None:
        point, shard = request.point, report.shard
        self.lacks_hessians |= report.falls_short_of(request)
        self._table[shard] = Entry(report.step, point, report.gradient)
        self.curvatures[shard].learn(point, report.gradient, report.hessian, request.block)


def _can_stand_in(problem: Problem, reports: list[Report]) -> bool:
    share = sum(problem.shares[report.shard] for report in reports)
    return 2 * len(reports) > problem.n_shards and share >= _LEAST_FAST_SHARE
