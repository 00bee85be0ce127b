"""The rounds of `secant` behind a shard that is always slow, whose every reply must count.

The fast shards minimise a model in which they stand in for it. It is sent only the point that they
arrive at, and so are they: each of its replies completes an audit, and anchors the next model.
"""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from piag_core.arrays import Vector
from piag_core.optim.certificates.audit import Audit, OpenAudit
from piag_core.optim.certificates.auditor import Auditor
from piag_core.optim.curvature.estimate import Curvature
from piag_core.optim.exchange import Report, Request, Steps
from piag_core.optim.methods.laps import Laps, shortened
from piag_core.optim.methods.pacing import MAX_LEAD, Holding
from piag_core.optim.methods.quasi_newton import QuasiNewton
from piag_core.optim.methods.stand_in import StandIn, Sum
from piag_core.optim.methods.tilt import Tilt
from piag_core.optim.problem import Problem
from piag_core.optim.queries import Hessian

Answer: TypeAlias = tuple[Request, Report]

_SLOW_LAPS = 3
"""A shard that answers within this many laps is better served by steps without a barrier."""
_MOST_RETRIES = 2
"""Shorter moves after an audit that was no better. Then the safeguard does as well."""
_SOLVED = 1e-3
"""Of the residual that the audit should find. Below it, the fast shards may as well rest."""


class Relay:
    """Runs until the fit ends, audits fail to descend, or the slow shards are slow no more."""

    def __init__(
        self,
        method: QuasiNewton,
        store: Callable[[Request, Report], None],
        problem: Problem,
        auditor: Auditor,
        last_step: int,
        slow: Collection[int],
    ) -> None:
        """The method has a curvature for each shard, which `store` teaches an audit's report."""
        self._method, self._store, self._progress = method, store, method.progress
        self._problem, self._auditor, self._last_step = problem, auditor, last_step
        self._slow = sorted(slow)
        self._fast = [shard for shard in range(problem.n_shards) if shard not in slow]
        share = sum(problem.shares[shard] for shard in self._fast)
        self._model = StandIn(
            (1 - share) / share,
            [method.curvatures[shard] for shard in self._fast],
            [method.curvatures[shard] for shard in self._slow],
            floor=0.0 if problem.non_negative else -math.inf,
        )
        self._tilt, self._holding = Tilt(problem, auditor.tol), Holding()
        self._sent: dict[int, Request] = {}
        self._inbox: dict[int, Report] = {}
        self._delays: dict[int, int] = {}
        self._anchor_step = self._progress.steps
        self._compute_ratio, self._retries = 1.0, 0
        self.is_behind = True
        """Whether the slow shards were still slow in the last round."""

    def run(
        self, audit: OpenAudit, requests: Iterable[Request], reports: Iterable[Report]
    ) -> Steps[dict[int, Request]]:
        """Go on from the first audit, whose `requests` only the fast shards have answered.

        Returns the requests that are still open, by shard.
        """
        self._sent = {request.shard: request for request in requests}
        self._inbox = {report.shard: report for report in reports}
        yield from self._rounds(audit)
        for report in self._inbox.values():
            request = self._sent.pop(report.shard)
            if not self._auditor.is_wild(report.loss):
                self._store(request, report)
        return self._sent

    def _rounds(self, first: OpenAudit) -> Steps[None]:
        audit, early = first, (yield from self._gather([], self._fast))
        laps = Laps(self._method, self._problem, self._model, self._tilt, Sum.of(early))
        while True:
            self.is_behind = yield from self._work_meanwhile(laps, Sum.of(early))
            late = yield from self._gather([], self._slow)
            before, result = self._auditor.best, self._close(audit, laps, early, late)
            if not (self._model.is_anchored and self.is_behind):
                return
            yield from self._method.probe(self._auditor)
            if self._auditor.verdict:
                return
            if before and audit is not first and not result.improves_on(before):
                point = self._backtrack(before, result)
            else:
                point, self._retries = (yield from self._hold(laps, result)), 0
            if point is None or point is audit.point:
                return
            audit = self._auditor.open(point)
            early = yield from self._gather(self._audit_requests(audit, laps), self._fast)
            if point is not laps.best.point:
                laps.take(Sum.of(early), self._is_wild(early))

    def _work_meanwhile(self, laps: Laps, audited: Sum) -> Steps[bool]:
        """Improve on the audit's point until the slow shards answer. Whether they were slow."""
        solved, count = _SOLVED * max(laps.judge(audited).residual, self._holding.goal), 1
        while not self._have_answered(self._slow):
            rests = count >= MAX_LEAD or laps.best.residual <= solved
            point = None if rests else self._step(laps)
            if point is None and count >= _SLOW_LAPS:
                break
            # The method has no clock, so even a lap that teaches nothing tells the time.
            requests = self._lap_requests(laps, laps.best.point if point is None else point)
            if count < _SLOW_LAPS:
                yield from self._wait(requests, self._fast, self._slow)
                if self._have_answered(self._slow):
                    return False
                requests = []
            answers = yield from self._gather(requests, self._fast)
            if point is not None:
                laps.take(Sum.of(answers), self._is_wild(answers))
            count += 1
        self._holding.waited(count)
        return count >= _SLOW_LAPS

    def _close(
        self, audit: OpenAudit, laps: Laps, early: Sequence[Answer], late: Sequence[Answer]
    ) -> Audit:
        """Judge the audit and, unless its loss is wild, anchor the model there."""
        for _, report in (*early, *late):
            audit.add(report)
        is_first, result = not self._model.is_anchored, self._auditor.close(audit)
        if self._auditor.is_wild(result.loss):
            return result
        fast, slow = Sum.of(early), Sum.of(late)
        miss = float(np.linalg.norm(result.gradient - self._model.at(fast)[1]))
        self._holding.audited(result, miss)
        self._model.anchor(fast, slow)
        for answer in (*early, *late):
            self._store(*answer)
        if is_first:
            self._method.stiffen(self._problem, result.objective, result.residual)
        self._tilt.learn(result)
        laps.follow(fast, slow.hessian is not None)
        self._anchor_step, self._compute_ratio = audit.step, _compute_ratio(late, early)
        return result

    def _hold(self, laps: Laps, anchor: Audit) -> Steps[Vector | None]:
        """Keep the slow shards idle while laps pay, and return the point to send them."""
        while (point := self._step(laps)) is not None:
            if not self._holding.goes_on(laps.best.residual, laps.is_retreating):
                if not laps.is_erratic:
                    return point
                if laps.best.point is not anchor.point:
                    return laps.best.point
            answers = yield from self._gather(self._lap_requests(laps, point), self._fast)
            laps.take(Sum.of(answers), self._is_wild(answers))
        if not laps.is_lost:
            return laps.best.point
        return (yield from self._step_as_at_a_barrier(laps, anchor))

    def _step_as_at_a_barrier(self, laps: Laps, anchor: Audit) -> Steps[Vector | None]:
        """It is shortened for as long as the fast shards alone prove that it overshoots."""
        method, problem = self._method, self._problem
        descent = method.step(problem, anchor.point, anchor.gradient, method.curvatures)
        point, slope = descent.point, 2 * descent.decrease
        while slope > 0 and np.isfinite(point).all() and self._counted(point) is not None:
            lap = Sum.of((yield from self._gather(self._lap_requests(laps, point), self._fast)))
            rise = self._model.least(lap) + problem.penalty.value(point) - anchor.objective
            if rise <= anchor.noise:
                return point
            length = shortened(rise, slope)
            point, slope = anchor.point + length * (point - anchor.point), length * slope
        return None

    def _backtrack(self, best: Audit, worse: Audit) -> Vector | None:
        """A point between the two, if the objective falls from `best` in that direction."""
        move, rise = worse.point - best.point, worse.objective - best.objective
        penalty = self._problem.penalty.value
        slope = penalty(best.point) - penalty(worse.point) - float(best.gradient @ move)
        self._retries += 1
        if self._retries > _MOST_RETRIES or not slope > 0 or rise <= best.noise:
            return None
        return self._counted(best.point + shortened(rise, slope) * move)

    def _step(self, laps: Laps) -> Vector | None:
        return self._counted(laps.propose())

    def _counted(self, point: Vector | None) -> Vector | None:
        """Make the point the next iterate, unless the steps have run out."""
        progress = self._progress
        if point is None or progress.steps >= self._last_step:
            return None
        progress.stepped(point, self._delays, progress.steps - self._anchor_step)
        self._delays = {}
        return point

    def _lap_requests(self, laps: Laps, point: Vector) -> list[Request]:
        plain = Request(self._fast[0], self._progress.steps, point)
        asked = self._method.with_hessian(plain, laps.curvature, self._fast)
        return [replace(asked, shard=shard) for shard in self._fast]

    def _audit_requests(self, audit: OpenAudit, laps: Laps) -> list[Request]:
        """The model compares Hessians at one point, so the slow shards' need decides for all."""
        curvatures, plain = self._method.curvatures, Request(self._slow[0], audit.step, audit.point)
        asked = self._method.with_hessian(plain, curvatures[plain.shard])
        if laps.curvature.exact is not None and self._is_hessian_cheap(curvatures[plain.shard]):
            asked = replace(plain, query=Hessian())
        return [
            replace(asked if self._may_send(asked, shard, curvature) else plain, shard=shard)
            for shard, curvature in enumerate(curvatures)
        ]

    def _is_hessian_cheap(self, curvature: Curvature) -> bool:
        """Where a shard's time goes into waiting and not computing, a Hessian adds little to it."""
        cost = self._problem.hessian_cost
        if cost is None or self._problem.max_block or self._method.lacks_hessians:
            return False
        return curvature.wants_hessian(cost * self._compute_ratio / self._holding.period)

    def _may_send(self, request: Request, shard: int, curvature: Curvature) -> bool:
        order = len(request.point if request.block is None else request.block)
        return not request.hessian or curvature.has_earned(self._problem.links.quote(order, shard))

    def _is_wild(self, answers: Sequence[Answer]) -> bool:
        return any(self._auditor.is_wild(report.loss) for _, report in answers)

    def _have_answered(self, shards: Sequence[int]) -> bool:
        return all(shard in self._inbox for shard in shards)

    def _wait(self, requests: list[Request], *groups: Sequence[int]) -> Steps[None]:
        """Send the requests, and put reports by until some group of shards has answered."""
        self._sent.update((request.shard, request) for request in requests)
        while not any(map(self._have_answered, groups)):
            for report in (yield requests):
                self._inbox[report.shard] = report
            requests = []

    def _gather(self, requests: list[Request], shards: Sequence[int]) -> Steps[list[Answer]]:
        """Send the requests, and take these shards' answers."""
        yield from self._wait(requests, shards)
        answers = [(self._sent.pop(shard), self._inbox.pop(shard)) for shard in shards]
        for request, report in answers:
            self._method.lacks_hessians |= report.falls_short_of(request)
            self._delays[report.shard] = self._progress.steps - report.step
        return answers


def _compute_ratio(slow: Sequence[Answer], fast: Sequence[Answer]) -> float:
    """How many times as long the slow shards computed as the fast ones, and at least 1."""
    longer, usual = (max(report.compute_seconds for _, report in each) for each in (slow, fast))
    return max(longer / usual, 1.0) if usual else 1.0
